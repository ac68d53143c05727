//! Inputs and results.

use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};
use serde::ser::{Error, Serialize, Serializer};
use tandem_http_server::{Commitment, Output, cells, text};

use crate::failure::Fault;
use crate::waiting::computed;

#[pyclass(frozen)]
pub(crate) struct Data(pub(crate) tandem_http_server::Data);

#[pymethods]
impl Data {
    #[staticmethod]
    fn of(value: Bound<'_, PyAny>) -> Result<Self, Fault> {
        let data = tandem_http_server::Data::of(&Plain(value));
        data.map(Self).map_err(|error| Fault::new("InvalidInput", error))
    }

    #[staticmethod]
    fn file(python: Python<'_>, path: PathBuf) -> PyResult<Self> {
        computed(python, move || {
            let data = tandem_http_server::Data::file(&path);
            data.map(Self).map_err(|error| unreadable("InvalidInput", &path, &error))
        })
    }

    #[staticmethod]
    fn text(text: String) -> Self {
        Self(tandem_http_server::Data::text(text))
    }

    fn column(&self, name: String) -> Self {
        Self(self.0.clone().column(name))
    }

    fn key(&self, name: String) -> Self {
        Self(self.0.clone().key(name))
    }

    fn format(&self, name: &str) -> Result<Self, Fault> {
        Ok(Self(self.0.clone().format(name.parse().map_err(Fault::setting)?)))
    }
}

#[pyfunction]
pub(crate) fn visible(text: &str) -> &str {
    cells::visible(text)
}

#[pyfunction]
pub(crate) fn plain_name(name: &str) -> String {
    cells::plain_name(name)
}

#[pyfunction]
pub(crate) fn looks_like_data(name: &str) -> bool {
    cells::looks_like_data(name)
}

/// Reads a file as the commands do. `failure` is the name of the error if that cannot be done.
#[pyfunction]
pub(crate) fn read_text(python: Python<'_>, path: PathBuf, failure: String) -> PyResult<String> {
    computed(python, move || text::read(&path).map_err(|error| unreadable(&failure, &path, &error)))
}

fn unreadable(name: &str, path: &Path, error: &std::io::Error) -> Fault {
    let path = text::printable(&path.to_string_lossy(), 400);
    Fault::new(name, format!("cannot read {path}: {error}"))
}

/// A tree that `_inputs.py` has made, and so has only the types below.
struct Plain<'py>(Bound<'py, PyAny>);

impl Serialize for Plain<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let value = &self.0;
        if value.is_none() {
            serializer.serialize_unit()
        } else if let Ok(flag) = value.cast::<PyBool>() {
            serializer.serialize_bool(flag.is_true())
        } else if let Ok(number) = value.cast::<PyInt>() {
            match number.extract() {
                Ok(number) => serializer.serialize_i128(number),
                Err(_) => serializer.serialize_u128(number.extract().map_err(Error::custom)?),
            }
        } else if let Ok(number) = value.cast::<PyFloat>() {
            serializer.serialize_f64(number.value())
        } else if let Ok(text) = value.cast::<PyString>() {
            serializer.serialize_str(text.to_str().map_err(Error::custom)?)
        } else if let Ok(items) = value.cast::<PyList>() {
            serializer.collect_seq(items.iter().map(Plain))
        } else {
            let fields = value.cast::<PyDict>().map_err(Error::custom)?;
            serializer.collect_map(fields.iter().map(|(name, field)| (Plain(name), Plain(field))))
        }
    }
}

pub(crate) fn in_hex(commitments: &[Commitment]) -> Vec<String> {
    commitments.iter().map(Commitment::to_string).collect()
}

/// A result in the shapes of its JSON, and its type.
pub(crate) type Outcome<'py> = (Bound<'py, PyAny>, Bound<'py, PyAny>);

pub(crate) fn outcome<'py>(python: Python<'py>, output: &Output) -> PyResult<Outcome<'py>> {
    Ok((pythonize::pythonize(python, output)?, pythonize::pythonize(python, &output.shape())?))
}
