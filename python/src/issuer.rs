//! Issuing credentials.

use std::sync::Arc;
use std::time::Duration;

use pyo3::prelude::*;
use tandem_http_server::issuer::{self, Credential, IssueError};

use crate::data::Data;
use crate::failure::Fault;
use crate::waiting::computed;

#[pyclass(frozen)]
pub(crate) struct CredentialType(issuer::CredentialType);

#[pymethods]
impl CredentialType {
    #[new]
    fn new(python: Python<'_>, source: String, name: String) -> PyResult<Self> {
        computed(python, move || Ok(Self(issuer::CredentialType::new(&source, &name)?)))
    }

    fn description(&self) -> String {
        self.0.description()
    }

    fn shape<'py>(&self, python: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize::pythonize(python, &self.0.shape())?)
    }
}

#[pyclass(frozen)]
pub(crate) struct Issuer(Arc<issuer::Issuer>);

/// A credential's subject and its JSON.
type Issued = (String, String);

fn issued(credential: &Credential) -> Issued {
    (credential.subject().into(), credential.json().into())
}

/// `lead` goes before a mistake in a value.
fn fault(error: IssueError, lead: &str) -> Fault {
    match error {
        IssueError::Value(error) => Fault::new("InvalidInput", format!("{lead}: {error}")),
        IssueError::NoRandomness => Fault::new("NoRandomness", error),
        _ => Fault::setting(error),
    }
}

#[pymethods]
impl Issuer {
    #[new]
    fn new(
        name: &str,
        key: &str,
        audience: &str,
        seconds: f64,
        key_id: Option<String>,
    ) -> Result<Self, Fault> {
        let valid_for = Duration::try_from_secs_f64(seconds).map_err(|_| IssueError::Validity);
        let issuer = valid_for.and_then(|time| issuer::Issuer::new(name, key, audience, time));
        let issuer = issuer.map_err(Fault::setting)?;
        Ok(Self(Arc::new(key_id.into_iter().fold(issuer, issuer::Issuer::key_id))))
    }

    /// It also gives the notes.
    fn issue(
        &self,
        python: Python<'_>,
        ty: &CredentialType,
        subject: String,
        value: &Data,
    ) -> PyResult<(Issued, Vec<String>)> {
        let (issuer, ty, value) = (self.0.clone(), ty.0.clone(), value.0.clone());
        let issue = move || {
            let notes = ty.check(&value)?;
            Ok((issued(&issuer.issue(&ty, &subject, &value)?), notes))
        };
        computed(python, move || issue().map_err(|error| fault(error, "the value is not valid")))
    }

    fn issue_each(
        &self,
        python: Python<'_>,
        ty: &CredentialType,
        rows: &Data,
        column: String,
    ) -> PyResult<(Vec<Issued>, Vec<String>)> {
        let (issuer, ty, rows) = (self.0.clone(), ty.0.clone(), rows.0.clone());
        computed(python, move || {
            let all = issuer.issue_each(&ty, &rows, &column);
            let (all, notes) = all.map_err(|error| fault(error, "the rows are not valid"))?;
            Ok((all.iter().map(issued).collect(), notes))
        })
    }
}
