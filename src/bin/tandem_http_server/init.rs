//! `tandem_http_server init`.

use std::path::Path;

use crate::Failure;
use crate::service::Service;

pub(crate) fn run(folder: &Path) -> Result<(), Failure> {
    let service = Service {
        program: include_str!("starter/program.garble.rs").into(),
        policy: include_str!("starter/policy.toml").into(),
        about_policy: "the server's secret, one client and its budget",
        other_files: Vec::new(),
        call: "--function affordable --input 1500",
    };
    service.write(folder, "")
}
