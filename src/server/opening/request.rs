//! What an opening's fields mean.

use crate::access::Caller;
use crate::compiler::Compiler;
use crate::dialog::ErrorCode;
use crate::dialog::advice::Advice;
use crate::dialog::opening::{OpenRequest, VERSION};
use crate::policy::{ClientHashes, Mismatch, Policy};
use crate::protocol::{Protocol, Release};
use crate::server::body::JsonBody;
use crate::server::error::Error;

/// By this a proxy gives an id to an opening that has none, so that it can safely send it again.
const ID_HEADER: &str = "x-tandem-opening-id";

/// An opening that is well formed, and otherwise unchecked.
pub(super) struct Received {
    pub(super) request: OpenRequest,
    /// A hash of the opening's id and of its whole body, if it has an id.
    pub(super) digest: Option<blake3::Hash>,
}

impl Received {
    pub(super) fn parse(body: &[u8], caller: &Caller) -> Result<Self, Error> {
        let request = OpenRequest::parse(body)?;
        let id = request.opening_id.as_deref().or_else(|| caller.header(ID_HEADER));
        let digest = id.map(|id| digest(id, body)).transpose()?;
        Ok(Self { request, digest })
    }

    pub(super) fn function_and_metadata(&self) -> (&str, &str) {
        (&self.request.function, &self.request.plaintext_metadata)
    }

    /// The server accepts every release from 0.3 to its own.
    pub(super) fn check_version(&self) -> Result<(), Error> {
        let version = &self.request.client_version;
        let accepted = Some(Release::V0_3)..=Release::of(VERSION);
        if !accepted.contains(&Release::of(version)) {
            return Err(Error::incompatible(version));
        }
        Ok(())
    }

    pub(super) fn protocol(&self) -> Result<Protocol, Error> {
        let protocol = self.request.protocol.as_deref().map_or(Ok(Protocol::IMPLIED), str::parse);
        protocol.map_err(|known| {
            Error::new(ErrorCode::ProtocolNotAllowed, format!("unknown protocol; {known}"))
        })
    }

    pub(super) fn compiler(&self) -> Result<Compiler, Error> {
        let compiler = self.request.compiler.as_deref().map_or(Ok(Compiler::Garble01), str::parse);
        compiler.map_err(|known| {
            Error::new(ErrorCode::MpcRequestRejected, format!("unknown compiler; {known}"))
        })
    }

    /// Those of the client's circuits that the protocol and the policy allow.
    pub(super) fn client_hashes(
        &self,
        protocol: Protocol,
        compiler: Compiler,
        policy: &Policy,
    ) -> Result<ClientHashes, Error> {
        if !protocol.runs(compiler) {
            let cause = format!("{compiler} never runs on {protocol}");
            let advice = Advice::UseProtocol(Protocol::DEFAULT);
            return Err(Error::advised(ErrorCode::ProtocolNotAllowed, &cause, advice));
        }
        let hash = self.request.circuit_hash;
        let native = self.request.native_hash.filter(|_| protocol.runs(Compiler::Native));
        let is_off = compiler.is_legacy() && !policy.allows_legacy(&self.request.function);
        Ok(match (compiler, native) {
            (Compiler::Native, _) => ClientHashes::Native(hash),
            (_, Some(native)) if is_off => ClientHashes::Native(native),
            (_, Some(native)) => ClientHashes::Either { native, other: (compiler, hash) },
            (_, None) if is_off => return Err(Mismatch::OnlyNative.into()),
            (_, None) => ClientHashes::Other(compiler, hash),
        })
    }
}

fn digest(id_in_hex: &str, body: &[u8]) -> Result<blake3::Hash, Error> {
    let mut id = [0; 16];
    hex::decode_to_slice(id_in_hex, &mut id).map_err(|_| {
        let message = "an opening's id is 128 random bits, as 32 hex digits";
        Error::new(ErrorCode::UnexpectedWireFormat, message)
    })?;
    Ok(blake3::Hasher::new().update(&id).update(body).finalize())
}
