//! The operator's commands.

mod check_config;
mod check_nodes;
mod export;
mod import;
pub mod log;
mod nested;
mod order_source;
mod progress;
mod rebuild;
mod remote;
mod remove;
mod status;
mod verify;
mod walk;

pub use check_config::check_config;
pub use check_nodes::check_nodes;
pub use export::export;
pub use import::import;
pub use rebuild::rebuild;
pub use remote::Remote;
pub use remove::{Removal, remove};
pub use status::status;
pub use verify::verify;

fn exit_code(is_clean: bool) -> std::process::ExitCode {
    if is_clean {
        std::process::ExitCode::SUCCESS
    } else {
        std::process::ExitCode::FAILURE
    }
}
