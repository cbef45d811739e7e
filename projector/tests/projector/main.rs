mod fold;
mod queries;
mod rules;
mod store;
mod support;
