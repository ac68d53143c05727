//! The Rust half of the Python package. `tandem_http_client/_native.pyi` has its types.

mod batch;
mod client;
mod data;
mod failure;
mod issuer;
mod keywords;
mod process;
mod template;
mod waiting;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        batch::Batch,
        client::Client,
        data::{Data, looks_like_data, plain_name, read_text, visible},
        failure::Failure,
        issuer::{CredentialType, Issuer},
        template::Template,
        waiting::Stop,
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        tandem_http_server::silence_contained_panics();
        module.add("VERSION", env!("CARGO_PKG_VERSION"))
    }
}
