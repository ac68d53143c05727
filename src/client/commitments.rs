//! The server's commitments: those that it states, and those that the caller pins.

use std::sync::Arc;

use super::recent::FunctionAndMetadata;
use super::{Client, Error};
use crate::compiler::Party;
use crate::dialog::advice::{Advice, Argument};
use crate::program::Build;
use crate::value::Commitment;

impl Client {
    /// This client, on the same connection, for a server that must have just these commitments: one
    /// for each `Committed<T>` in its parameter, in the order in which they are written.
    ///
    /// It needs your own copy of the program. If the server states others, the error is
    /// [`Error::PinMismatch`], and if it computes with other values, the panic `broken commitment`.
    #[must_use]
    pub fn with_pins(&self, pins: impl IntoIterator<Item = Commitment>) -> Self {
        Self { pins: Some(Arc::from_iter(pins)), ..self.clone() }
    }

    /// Asks which commitments the server has for this function and metadata. That is not charged.
    ///
    /// It is `None` if the server does not say before an opening, as for a library's handler.
    pub async fn commitments(
        &self,
        function: &str,
        metadata: &str,
    ) -> Result<Option<Vec<Commitment>>, Error> {
        Ok(self.ask_for_constants(function, metadata).await?.commitments)
    }

    /// Refuses pins that would prove nothing, and a protocol that could not check the commitments.
    pub(super) fn check_pins(&self, build: &Build) -> Result<(), Error> {
        let (wanted, pin) = (build.committed(Party::Server), (self.spelling)(Argument::Pin));
        let fault = match &self.pins {
            _ if !self.protocol.can_check_commitments_of(build) => {
                let cause = format!(
                    "the server commits to its input, which {} could not hold it to",
                    self.protocol
                );
                Advice::LeaveOutProtocol(self.protocol).after(&cause, self.spelling)
            }
            Some(_) if build.is_fetched => format!(
                "`{pin}` needs your own copy of the program: a text from the server could ignore \
                 the pinned value. Get the file, read it, and give it to the client"
            ),
            Some(pins) if wanted.is_empty() && !pins.is_empty() => format!(
                "the server's parameter has no `Committed`, so nothing can be pinned; leave out \
                 `{pin}`, or get the program that has one"
            ),
            Some(pins) if pins.len() != wanted.len() => {
                let types: Vec<_> = wanted.iter().map(|field| field.ty.to_string()).collect();
                format!(
                    "`{pin}` needs one digest for each of the server's commitments, which are {}, \
                     but has {}",
                    types.join(" and then "),
                    pins.len()
                )
            }
            _ => return Ok(()),
        };
        Err(Error::Setting(fault))
    }

    /// What the first opening names. Without pins it may be none, and the refusal then has them.
    pub(super) async fn expected_commitments(
        &self,
        subject: &FunctionAndMetadata,
        build: &Build,
    ) -> Result<Vec<Commitment>, Error> {
        if !build.server_commits() {
            return Ok(Vec::new());
        }
        let recalled = self.stated.recall(subject).and_then(|all| self.accept(&all, build).ok());
        if let Some(recalled) = recalled.filter(|all| !all.is_empty()) {
            return Ok(recalled);
        }
        match self.commitments(&subject.0, &subject.1).await? {
            Some(stated) => self.accept(&stated, build),
            None => Ok(self.pins.as_deref().unwrap_or_default().to_vec()),
        }
    }

    /// What to name, now that the server has stated these. If their number is wrong, the programs
    /// differ, and the refusal of an opening says where.
    pub(super) fn accept(
        &self,
        stated: &[Commitment],
        build: &Build,
    ) -> Result<Vec<Commitment>, Error> {
        match &self.pins {
            Some(pins) if **pins != *stated => Err(Error::PinMismatch { stated: stated.to_vec() }),
            _ if stated.len() == build.committed(Party::Server).len() => Ok(stated.to_vec()),
            _ => Ok(Vec::new()),
        }
    }
}
