//! Which of a program's circuits an opening asks for. There is no I/O here.
//!
//! The client wants `native`, and falls back on an old circuit only if the server says that it has
//! no other. Facts that cost a request or a compilation are asked for only once they matter.

use std::sync::Arc;

use super::refusal::ServerError;
use crate::compiler::Compiler;
use crate::dialog::ErrorCode;
use crate::program::Build;
use crate::protocol::{Protocol, Release};

/// Whether the server has a `native` circuit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Support {
    /// Nothing says that it lacks one, so an opening asks for `native` alone.
    Expected,
    /// An opening gives the hashes of both circuits, and the server takes `native` if it can.
    Doubtful,
    /// It is a 0.4 server, which would count an opening for `native` as a failure.
    Missing,
}

/// What is known so far. Each `None` is filled in when [`Facts::next_step`] asks for it.
pub(super) struct Facts {
    pub(super) protocol: Protocol,
    pub(super) has_consent: bool,
    /// The circuit that the client would like to run.
    pub(super) preferred: Option<Arc<Build>>,
    /// The circuit that is not `native`'s, if the program has one.
    pub(super) other: Option<Option<Arc<Build>>>,
    pub(super) support: Option<Support>,
    /// The server has refused an opening for `native` alone.
    pub(super) was_refused: bool,
}

pub(super) enum Step {
    FindPreferred,
    CompileOther,
    /// Finds the server's [`Support`] for the `native` circuit with this hash.
    AskServer([u8; 32]),
    Open(Proposal),
    Fail(Obstacle),
}

/// The circuits that one opening names.
#[derive(Clone)]
pub(super) struct Proposal {
    pub(super) build: Arc<Build>,
    /// What the server is to take in place of `build`, if it can.
    pub(super) native: Option<Arc<Build>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Obstacle {
    /// The protocol does not run `native`, and the program has no other circuit.
    OnlyNative,
    ServerLacksProtocol,
    /// The server lacks `native`, and the program has no other circuit.
    ServerLacksNative,
}

impl Facts {
    pub(super) fn new(protocol: Protocol, has_consent: bool) -> Self {
        Self {
            protocol,
            has_consent,
            preferred: None,
            other: None,
            support: None,
            was_refused: false,
        }
    }

    pub(super) fn next_step(&self) -> Step {
        let alone =
            |build: &Arc<Build>| Step::Open(Proposal { build: build.clone(), native: None });
        if !self.has_consent && !self.protocol.runs(Compiler::Native) {
            return match &self.other {
                None => Step::CompileOther,
                Some(Some(other)) => alone(other),
                Some(None) => Step::Fail(Obstacle::OnlyNative),
            };
        }
        let Some(preferred) = &self.preferred else { return Step::FindPreferred };
        let is_native = preferred.compiler == Compiler::Native;
        let is_protocol_in_0_4 = self.protocol.properties().since <= Release::V0_4;
        // A consent is to one circuit, and no old compiler knows sealed or committed types.
        let has_no_fallback = self.has_consent
            || !preferred.sealed_fields().is_empty()
            || preferred.has_commitments();
        if has_no_fallback || (!is_native && is_protocol_in_0_4) {
            return alone(preferred);
        }
        let Some(support) = self.support else { return Step::AskServer(*preferred.circuit.hash()) };
        if support == Support::Missing && !is_protocol_in_0_4 {
            return Step::Fail(Obstacle::ServerLacksProtocol);
        }
        if support == Support::Expected || !is_native {
            return alone(preferred);
        }
        match &self.other {
            None => Step::CompileOther,
            Some(Some(other)) => {
                Step::Open(Proposal { build: other.clone(), native: Some(preferred.clone()) })
            }
            Some(None) if support == Support::Missing || self.was_refused => {
                Step::Fail(Obstacle::ServerLacksNative)
            }
            Some(None) => alone(preferred),
        }
    }

    /// What a refusal of `proposal` says of the server's support. `None` makes the refusal final,
    /// as a mismatch always is.
    pub(super) fn support_after(
        &self,
        proposal: &Proposal,
        refusal: &ServerError,
        was_repeated: bool,
    ) -> Option<Support> {
        if self.has_consent || proposal.build.compiler != Compiler::Native {
            None
        } else if refusal.code() == Some(ErrorCode::NativeNotOffered) {
            Some(Support::Doubtful)
        } else if refusal.refusing_release() == Some(Release::V0_4) {
            // Another replica may have charged an earlier attempt, and a fallback has a new id.
            (!was_repeated).then_some(Support::Missing)
        } else {
            None
        }
    }
}

/// The oldest release that can serve an opening. A server refuses any later than its own.
pub(super) fn oldest_release(protocol: Protocol, build: &Build, has_consent: bool) -> Release {
    if build.has_commitments() {
        return Release::V0_6;
    }
    let needs_0_5 = build.compiler == Compiler::Native || has_consent;
    protocol.properties().since.max(if needs_0_5 { Release::V0_5 } else { Release::V0_3 })
}

#[cfg(test)]
mod tests {
    use Protocol::{Krrw18, Tandem, Yao};
    use Support::{Doubtful, Expected, Missing};

    use super::*;
    use crate::program::Program;

    const BOTH: (bool, bool) = (true, true);
    const NATIVE_ONLY: (bool, bool) = (true, false);
    const OLD_ONLY: (bool, bool) = (false, true);

    const NO_NATIVE: &str = r#"{"error": "NativeNotOffered"}"#;
    const MISMATCH: &str = r#"{"error": "CircuitHashMismatch"}"#;
    const FROM_0_4: &str =
        r#"{"error": "IncompatibleVersions", "args": {"server_version": "0.4.0"}}"#;

    fn build(compiler: Compiler) -> Arc<Build> {
        let source = match compiler {
            Compiler::Bristol => "1 3\n2 1 1\n1 1\n\n2 1 0 1 2 AND\n",
            _ => "pub fn f(a: bool, b: bool) -> bool { a & b }",
        };
        Program::compile_with(source, "f", Some(compiler)).unwrap().first_build().clone()
    }

    /// The steps against a server that gives every opening `refusal`, if there is one.
    fn steps(
        mut facts: Facts,
        (has_native, has_old): (bool, bool),
        support: Support,
        refusal: Option<&str>,
    ) -> String {
        let native = has_native.then(|| build(Compiler::Native));
        let old = has_old.then(|| build(Compiler::Garble01));
        let refusal = refusal.map(|body| ServerError::new(400, None, body.as_bytes()));
        let mut steps = Vec::new();
        while steps.len() < 10 {
            match facts.next_step() {
                Step::FindPreferred => facts.preferred = native.clone().or(old.clone()),
                Step::CompileOther => {
                    steps.push("compile".into());
                    facts.other = Some(old.clone());
                }
                Step::AskServer(_) => {
                    steps.push("ask".into());
                    facts.support = Some(support);
                }
                Step::Open(proposal) => {
                    let or_native = if proposal.native.is_some() { " or native" } else { "" };
                    steps.push(format!("{}{or_native}", proposal.build.compiler));
                    let Some(refusal) = &refusal else { break };
                    let Some(learnt) = facts.support_after(&proposal, refusal, false) else {
                        break;
                    };
                    facts.support = Some(learnt);
                    facts.was_refused = true;
                }
                Step::Fail(obstacle) => {
                    steps.push(format!("{obstacle:?}"));
                    break;
                }
            }
        }
        steps.join(", ")
    }

    #[test]
    fn the_first_opening_follows_from_the_protocol_the_program_and_the_server() {
        for (protocol, program, support, expected) in [
            (Krrw18, BOTH, Expected, "ask, native"),
            (Krrw18, BOTH, Doubtful, "ask, compile, garble-0.1 or native"),
            (Krrw18, BOTH, Missing, "ask, compile, garble-0.1 or native"),
            (Krrw18, NATIVE_ONLY, Doubtful, "ask, compile, native"),
            (Krrw18, NATIVE_ONLY, Missing, "ask, compile, ServerLacksNative"),
            (Krrw18, OLD_ONLY, Missing, "garble-0.1"),
            (Yao, BOTH, Expected, "ask, native"),
            (Yao, BOTH, Missing, "ask, ServerLacksProtocol"),
            (Yao, OLD_ONLY, Doubtful, "ask, garble-0.1"),
            (Yao, OLD_ONLY, Missing, "ask, ServerLacksProtocol"),
            (Tandem, BOTH, Expected, "compile, garble-0.1"),
            (Tandem, NATIVE_ONLY, Expected, "compile, OnlyNative"),
        ] {
            let steps = steps(Facts::new(protocol, false), program, support, None);
            assert_eq!(steps, expected, "{protocol} {program:?} {support:?}");
        }
    }

    #[test]
    fn only_two_refusals_lead_to_a_fallback_and_only_once() {
        for (has_consent, program, refusal, expected) in [
            (false, BOTH, NO_NATIVE, "ask, native, compile, garble-0.1 or native"),
            (false, BOTH, FROM_0_4, "ask, native, compile, garble-0.1 or native"),
            (false, BOTH, MISMATCH, "ask, native"),
            (false, BOTH, "<html>", "ask, native"),
            (false, NATIVE_ONLY, NO_NATIVE, "ask, native, compile, ServerLacksNative"),
            (false, OLD_ONLY, NO_NATIVE, "garble-0.1"),
            (true, BOTH, NO_NATIVE, "native"),
            (true, BOTH, FROM_0_4, "native"),
        ] {
            let steps = steps(Facts::new(Krrw18, has_consent), program, Expected, Some(refusal));
            assert_eq!(steps, expected, "{has_consent} {program:?} {refusal}");
        }
    }

    #[test]
    fn an_opening_that_another_replica_may_have_charged_does_not_fall_back() {
        let proposal = Proposal { build: build(Compiler::Native), native: None };
        let refusal = ServerError::new(400, None, FROM_0_4.as_bytes());
        assert_eq!(Facts::new(Krrw18, false).support_after(&proposal, &refusal, true), None);
    }

    #[test]
    fn an_opening_gives_the_oldest_version_that_will_do() {
        for (protocol, compiler, has_consent, version) in [
            (Tandem, Compiler::Garble01, false, "0.3.0"),
            (Krrw18, Compiler::Garble01, false, "0.4.0"),
            (Krrw18, Compiler::Bristol, false, "0.4.0"),
            (Krrw18, Compiler::Bristol, true, "0.5.0"),
            (Krrw18, Compiler::Native, false, "0.5.0"),
            (Yao, Compiler::Garble01, false, "0.5.0"),
        ] {
            assert_eq!(
                oldest_release(protocol, &build(compiler), has_consent).to_string(),
                version
            );
        }
        let committed = Program::compile("pub fn f(a: Committed<u8>, b: u8) {}", "f").unwrap();
        assert_eq!(oldest_release(Krrw18, committed.first_build(), false), Release::V0_6);
    }
}
