//! The circuit for each row. There are several only if the rows' sizes are constants.

use std::collections::VecDeque;
use std::pin::pin;
use std::sync::{Arc, Mutex};

use crate::client::call::with_servers_constants;
use crate::client::{Client, Error, Spelling, until};
use crate::compiler::Party;
use crate::dialog::constants::ConstantsReply;
use crate::program::{Program, Template};
use crate::support::mutex::lock;
use crate::value::Value;

/// The circuits that are kept beside the latest are at most this many, with this many gates in all.
const MAX_KEPT: usize = 256;
const MAX_KEPT_GATES: usize = 1 << 23;

pub(super) struct Circuits {
    template: Template,
    metadata: String,
    spelling: Spelling,
    /// What the server has last said, if the function has constants.
    constants: Mutex<Option<Arc<ConstantsReply>>>,
    /// The latest first.
    compiled: Mutex<VecDeque<Program>>,
}

impl Circuits {
    pub(super) async fn new(
        client: &Client,
        template: &Template,
        metadata: &str,
    ) -> Result<Self, Error> {
        let circuits = Self {
            template: template.clone(),
            metadata: metadata.to_owned(),
            spelling: client.spelling,
            constants: Mutex::default(),
            compiled: Mutex::default(),
        };
        circuits.ask_for_constants(client, std::future::pending()).await?;
        Ok(circuits)
    }

    pub(super) fn template(&self) -> &Template {
        &self.template
    }

    pub(super) async fn ask_for_constants(
        &self,
        client: &Client,
        cancel: impl Future<Output = ()>,
    ) -> Result<(), Error> {
        if self.template.compiled().is_none() {
            let asking = client.ask_for_constants(self.template.function(), &self.metadata);
            let reply = until(pin!(client.stop(cancel)), asking).await?;
            *lock(&self.constants) = Some(reply.into());
        }
        Ok(())
    }

    /// `None` if it depends on the row. It may compile, and so block.
    pub(super) fn for_all_rows(&self) -> Result<Option<Program>, Error> {
        (!self.template.awaits(Party::Client)).then(|| self.program(&self.template)).transpose()
    }

    /// It may compile, and so block.
    pub(super) fn for_row(&self, row: &Value) -> Result<Program, Error> {
        match self.for_all_rows()? {
            Some(program) => Ok(program),
            None => self.program(&self.template.sized_by_value(Party::Client, row)?),
        }
    }

    fn program(&self, sized: &Template) -> Result<Program, Error> {
        let reply = lock(&self.constants).clone();
        let template = match reply {
            Some(reply) => with_servers_constants(sized, &self.metadata, &reply)?,
            None => sized.clone(),
        };
        // It is held while compiling, so that rows of one size wait for one compilation.
        let mut compiled = lock(&self.compiled);
        let known =
            compiled.iter().position(|own| own.first_build().constants == *template.given());
        let program = match known.and_then(|at| compiled.remove(at)) {
            Some(program) => program,
            None => {
                template.program().map_err(|error| Error::of_compiler(&error, self.spelling))?
            }
        };
        let mut gates = 0;
        let fitting = compiled.iter().take(MAX_KEPT).take_while(|own| {
            gates += own.circuit().gates();
            gates <= MAX_KEPT_GATES
        });
        let kept = fitting.count();
        compiled.truncate(kept);
        compiled.push_front(program.clone());
        Ok(program)
    }
}
