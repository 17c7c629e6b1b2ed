//! A lab as data: users, groups and OAuth clients, from and to TOML and CSV.
//!
//! A change is tried on a draft of the lab, and the difference is stored in one transaction. The
//! XML documents stay the truth: a change of a field is merged into them.

mod credentials;
mod defaults;
mod draft;
mod error;
mod export;
mod file;
mod import;
mod permissions;
mod provisioner;
mod spec;
mod xml;

pub use credentials::Credentials;
pub use defaults::Defaults;
pub use draft::{Action, Changed, Outcome};
pub use error::{Error, Fault, Faults};
pub use file::{Format, Import, MAX_FILE_BYTES};
pub use provisioner::Provisioner;
pub use spec::{ClientSpec, GroupSpec, MemberSpec, UserSpec};
pub use xml::indented;
