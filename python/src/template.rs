//! A function, whose sizes may wait for its inputs.

use pyo3::prelude::*;
use tandem_http_server::{Constant, Party};

use crate::data::{Data, Outcome, outcome};
use crate::failure::Fault;
use crate::waiting::computed;

#[pyclass(frozen)]
pub(crate) struct Template(pub(crate) tandem_http_server::Template);

#[derive(FromPyObject)]
enum GivenConstant {
    Bool(bool),
    Int(i128),
}

fn party(name: &str) -> Party {
    if name == "server" { Party::Server } else { Party::Client }
}

#[pymethods]
impl Template {
    #[new]
    fn new(
        python: Python<'_>,
        source: String,
        function: String,
        compiler: Option<&str>,
    ) -> PyResult<Self> {
        use tandem_http_server::Template;
        let compiler = compiler.map(str::parse).transpose().map_err(Fault::setting)?;
        computed(python, move || {
            // An old compiler that is given a wrong text can take the interpreter down with it.
            let template = match compiler {
                Some(_) => Template::with_compiler(&source, &function, compiler),
                None => Template::checked(&source, &function),
            };
            Ok(Self(template?))
        })
    }

    #[staticmethod]
    fn fetched(python: Python<'_>, source: String, function: String) -> PyResult<Self> {
        computed(python, move || {
            Ok(Self(tandem_http_server::Template::fetched(&source, &function)?))
        })
    }

    #[getter]
    fn function(&self) -> &str {
        self.0.function()
    }

    #[getter]
    fn source(&self) -> &str {
        self.0.source()
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        let remarks = self.0.compiled().map_or(&[][..], |program| program.warnings());
        remarks.iter().map(|remark| remark.without_label().to_owned()).collect()
    }

    fn shape<'py>(&self, python: Python<'py>, owner: &str) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize::pythonize(python, &self.0.shape(party(owner)))?)
    }

    fn with_constant(&self, name: &str, value: GivenConstant) -> Result<Self, Fault> {
        let value = match value {
            GivenConstant::Bool(flag) => Constant::Bool(flag),
            GivenConstant::Int(number) => Constant::Int(number),
        };
        self.0.with_constant(name, value).map(Self).map_err(|error| Fault::setting(error.cause()))
    }

    fn check(&self, python: Python<'_>, owner: &str, data: &Data) -> Result<Vec<String>, Fault> {
        let party = party(owner);
        python.detach(|| self.0.check(party, &data.0)).map_err(|error| Fault::input(party, &error))
    }

    fn and_gates(&self, python: Python<'_>) -> PyResult<usize> {
        let template = self.0.clone();
        computed(python, move || Ok(template.program()?.preferred()?.circuit().and_gates()))
    }

    fn match_keys(&self, python: Python<'_>) -> PyResult<Option<usize>> {
        let template = self.0.clone();
        computed(python, move || Ok(template.program()?.match_keys()))
    }

    fn run<'py>(
        &self,
        python: Python<'py>,
        server: &Data,
        client: &Data,
    ) -> PyResult<Outcome<'py>> {
        let (mut template, server, client) = (self.0.clone(), server.0.clone(), client.0.clone());
        let output = computed(python, move || {
            for (party, data) in [(Party::Server, &server), (Party::Client, &client)] {
                template =
                    template.sized_by(party, data).map_err(|error| Fault::input(party, &error))?;
            }
            Ok(template.program()?.evaluate(&server, &client)?)
        })?;
        outcome(python, &output)
    }
}
