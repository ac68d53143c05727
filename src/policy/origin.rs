//! Where a policy was loaded from, so that it can be loaded again.

use std::path::PathBuf;
use std::sync::Arc;

use super::{Policy, files};
use crate::compiler::CompileLimits;
use crate::program::{CompileQueue, InProcess, Runner, Sandbox};
use crate::support::document::Checked;
use crate::support::folder::Folder;
use crate::support::versions::Versions;

#[derive(Clone)]
pub(crate) struct Origin {
    pub(super) directory: PathBuf,
    pub(super) sandbox: Option<Sandbox>,
}

impl Origin {
    /// Also gives the paths that it looked at. After a failure, the cure is a change to one of them.
    pub(crate) fn load(&self) -> (Checked<Policy>, Versions) {
        let folder = Folder::new(&self.directory);
        (self.read(&folder), folder.visited())
    }

    fn read(&self, folder: &Folder<'_>) -> Checked<Policy> {
        let files::Found { root, keys, files, empty, warnings } = files::read(folder)?;
        let runner: Arc<dyn Runner> = match &self.sandbox {
            Some(sandbox) => {
                // The operator's programs neither wait behind clients' programs nor stay in their cache.
                let sandbox = sandbox.with_queue(CompileQueue::new(0));
                Arc::new(sandbox.with_limits(CompileLimits::generous()))
            }
            None => Arc::new(InProcess::default()),
        };
        let origin = Some(self.clone());
        let mut policy = Policy { files, origin, ..Policy::read(&root, keys, folder, &runner)? };
        policy.visited = folder.visited();
        policy.warnings.extend(warnings);
        if policy.functions.is_empty() {
            policy.oversights = files::oversights(&self.directory, &empty);
        }
        Ok(policy)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_policy_that_can_be_loaded_again_has_files_to_watch() {
        let folder = tempfile::tempdir().unwrap();
        let program = folder.path().join("same.rs");
        std::fs::write(&program, "pub fn f(a: u8, b: u8) -> u8 { a ^ b }").unwrap();
        let text = format!("handlers.f._ = 1\nfunctions.f.program = '{}'", program.display());
        std::fs::write(folder.path().join("Tandem.toml"), &text).unwrap();
        assert!(Policy::load(folder.path(), None).unwrap().visited != Versions::default());
        assert!(Policy::from_toml(&text).unwrap().visited == Versions::default());
    }
}
