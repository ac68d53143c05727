//! A handler's input with sealed collections in it.

use std::fmt;
use std::sync::Arc;

use super::sealer::{Content, SealError, Sealer, StoredTable};
use crate::circuit::Input;
use crate::compiler::Party;
use crate::program::{Build, Program};
use crate::sealed::Label;
use crate::support::document::ConfigError;
use crate::value::{self, Data, LiteralError, Type};

/// The server's input to one function, with its collections sealed. It is cheap to clone.
///
/// Offer it with [`Offer::from_sealed`](crate::Offer::from_sealed). Its tables can be downloaded until
/// its last clone is dropped.
#[derive(Clone)]
pub struct SealedInput(Arc<Parts>);

struct Parts {
    function: String,
    ty: Type,
    parameter: Input,
    tables: Vec<Arc<StoredTable>>,
    notes: Vec<String>,
}

impl Sealer {
    /// Reads `input` as the first argument of `program`, and seals each collection in it, unless the
    /// disk has that table already. It blocks, and uses every core.
    ///
    /// `name` tells this input from others of the function. Sealing under it again replaces the files.
    /// Use [`Data::open`] for a large file.
    pub fn seal(
        &self,
        program: &Program,
        name: &str,
        input: &Data,
    ) -> Result<SealedInput, ConfigError> {
        let build = program.first_build();
        let ty = build.parameter(Party::Server);
        let invalid = |error| ConfigError(format!("the input is not a valid {ty}: {error}"));
        let (parameter, contents, mut notes) = if let Type::Sealed(_) = ty {
            (Vec::new().into(), vec![Content::Unread(input.clone())], Vec::new())
        } else {
            let value::Reading { value, notes } = value::read(input, ty).map_err(invalid)?;
            let entries =
                build.sealed_fields().iter().filter_map(|field| value.entries_at(&field.path));
            let contents = entries.cloned().map(Content::Read).collect();
            (value::encode(&value, ty).map_err(invalid)?, contents, notes)
        };
        let mut tables = Vec::new();
        let fields = build.sealed_fields().iter().zip(build.geometries());
        for ((field, geometry), content) in fields.zip(contents) {
            let label = Label { function: &build.function, handler: name, field, geometry };
            tables.push(self.table(label, &content).map_err(|error| match error {
                SealError::Input(error) => invalid(error),
                SealError::Other(message) => ConfigError(message),
            })?);
        }
        notes.extend(tables.iter().flat_map(|table| table.notes.clone()));
        let (function, ty) = (build.function.clone(), ty.clone());
        Ok(SealedInput(Arc::new(Parts { function, ty, parameter, tables, notes })))
    }
}

impl SealedInput {
    /// What was left unread of the input, such as a title or other columns. Show it to the owner.
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }

    /// Its wires for `build`, which may have other constants of the client's, and its tables.
    pub(crate) fn for_build(
        &self,
        build: &Build,
    ) -> Result<(Input, Vec<Arc<StoredTable>>), LiteralError> {
        let Parts { function, ty, parameter, tables, .. } = &*self.0;
        // Another text may have a match under the same name, or one that shows less.
        let geometries = tables.iter().map(|stored| stored.table.description.geometry);
        if *function != build.function
            || ty != build.parameter(Party::Server)
            || !geometries.eq(build.geometries())
        {
            return Err(LiteralError::new(
                "the input was sealed for another function or type".into(),
            ));
        }
        Ok((build.layout(Party::Server).embed(parameter.into()), tables.clone()))
    }
}

impl fmt::Debug for SealedInput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SealedInput(secret)")
    }
}
