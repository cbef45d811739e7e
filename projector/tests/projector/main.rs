mod fold;
mod queries;
mod store;
mod support;
