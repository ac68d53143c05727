//! A result as it waits in a store, and as it is delivered.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};
use uuid::Uuid;
use zeroize::Zeroizing;

use crate::access::{Key, Waiting};
use crate::compiler::Constant;
use crate::crypto::Bit;
use crate::support::text::json_line;
use crate::value::{Notation, Output, OutputError, OutputView};

/// A stored record is this byte, its [`Header`] as JSON, a line feed, and the result's bits.
const FORMAT: u8 = 1;
/// The same with credentials. Release 0.5 leaves such a record waiting, and so cannot deliver it
/// without them.
const FORMAT_WITH_CREDENTIALS: u8 = 2;

/// A UUID of version 7, which starts with the time.
pub(super) fn new_id() -> Key {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64;
    let random = Uuid::new_v4().into_bytes();
    let random = random.last_chunk().expect("a UUID has 16 bytes");
    uuid::Builder::from_unix_timestamp_millis(now, random).into_uuid().into_bytes()
}

pub(super) fn id_text(id: Key) -> String {
    Uuid::from_bytes(id).to_string()
}

pub(super) fn time_of(id: Key) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_millis((u128::from_be_bytes(id) >> 80) as u64)
}

pub(super) fn time_text(time: SystemTime) -> String {
    // A later year has no such form.
    let latest = SystemTime::UNIX_EPOCH + Duration::from_secs(253_402_300_799);
    humantime::format_rfc3339_millis(time.min(latest)).to_string()
}

/// What is known of a result before its session begins. It is enough for any replica to decode the
/// bits, even after the policy has changed.
#[derive(Serialize, Deserialize)]
pub(crate) struct Header {
    pub(crate) client: String,
    pub(crate) metadata: String,
    pub(crate) reference: Option<String>,
    /// Release 0.5 does not write this, and ignores it.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) constants: BTreeMap<String, Constant>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) credentials: Vec<CredentialRecord>,
    #[serde(rename = "portion")]
    pub(crate) view: OutputView,
}

/// Who has vouched for one of the client's committed inputs, and for whom.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CredentialRecord {
    /// The `T` of the `Committed<T>`.
    #[serde(rename = "type")]
    pub type_name: String,
    /// The token's `iss`.
    pub issuer: String,
    /// The token's `sub`.
    pub subject: String,
    /// Whether the client had the value. After a panic, it may have had only the token.
    pub proven: bool,
}

impl Header {
    /// The stored record, up to where the result's bits start.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let format = if self.credentials.is_empty() { FORMAT } else { FORMAT_WITH_CREDENTIALS };
        [&[format], &serde_json::to_vec(self).expect("every key is text")[..], b"\n"].concat()
    }

    /// Splits a stored record into its header and the result's bits.
    pub(super) fn read(record: &[u8]) -> Option<(Self, &[u8])> {
        let [FORMAT | FORMAT_WITH_CREDENTIALS, rest @ ..] = record else { return None };
        let mut parts = rest.splitn(2, |byte| *byte == b'\n');
        let mut json = serde_json::Deserializer::from_slice(parts.next()?);
        // A type can nest deeper than the usual limit.
        json.disable_recursion_limit();
        Some((Self::deserialize(&mut json).ok()?, parts.next()?))
    }
}

/// What the server has learnt from one session. `Serialize` gives the record that a file or a URL
/// gets, and `Debug` leaves out the value.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ServerResult {
    /// The same each time that this result is delivered. It is not the session's id.
    pub id: String,
    /// When the server learnt it.
    pub time: SystemTime,
    /// The function's name.
    pub function: String,
    /// Who asked, as an [`Identity`](crate::access::Identity) is displayed.
    pub client: String,
    /// The client's plaintext metadata.
    pub metadata: String,
    /// The client's own text, which proves nothing.
    pub reference: Option<String>,
    /// The client's constants, which are a part of the function that was computed.
    pub constants: BTreeMap<String, Constant>,
    /// One for each `Committed<T>` in the client's parameter, in the order in which they are written.
    pub credentials: Vec<CredentialRecord>,
    /// The fields in `server_learns`, or `None` if the program panicked.
    pub value: Option<Output>,
}

impl ServerResult {
    /// `None` if the record is damaged, or of a later format.
    pub(super) fn read(waiting: &Waiting) -> Option<Self> {
        let (Header { client, metadata, reference, constants, mut credentials, view }, packed) =
            Header::read(&waiting.record)?;
        (packed.len() == view.bits().div_ceil(8)).then_some(())?;
        let bits = (0..view.bits()).map(|index| Bit::read(packed, index).to_u8() == 1);
        let value = match view.decode(&Zeroizing::new(bits.collect::<Vec<_>>())) {
            Ok((value, ty)) => Some(Output::new(value, ty, Notation::Plain)),
            Err(OutputError::HiddenPanic) => None,
            Err(_) => return None,
        };
        credentials.iter_mut().for_each(|credential| credential.proven = value.is_some());
        let (id, function) = (waiting.id, waiting.queue.clone());
        Some(Self {
            id: id_text(id),
            time: time_of(id),
            function,
            client,
            metadata,
            reference,
            constants,
            credentials,
            value,
        })
    }

    /// The record on one line, whatever its texts hold.
    pub fn json(&self) -> String {
        json_line(self).expect("a result has its type, and keys are text")
    }
}

impl Serialize for ServerResult {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // A record of a function without constants or credentials stays as release 0.5 gave it.
        let (has_constants, has_credentials) =
            (!self.constants.is_empty(), !self.credentials.is_empty());
        let len = 7 + usize::from(has_constants) + usize::from(has_credentials);
        let mut record = serializer.serialize_map(Some(len))?;
        record.serialize_entry("id", &self.id)?;
        record.serialize_entry("time", &time_text(self.time))?;
        record.serialize_entry("function", &self.function)?;
        record.serialize_entry("client", &self.client)?;
        record.serialize_entry("metadata", &self.metadata)?;
        record.serialize_entry("reference", &self.reference)?;
        if has_constants {
            record.serialize_entry("constants", &self.constants)?;
        }
        if has_credentials {
            record.serialize_entry("credentials", &self.credentials)?;
        }
        match &self.value {
            Some(value) => record.serialize_entry("value", value)?,
            None => record.serialize_entry("panic", &true)?,
        }
        record.end()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::Program;
    use crate::value::Selection;

    const EVERY_TYPE: &str = "enum E { A, B(u8, bool) }
        struct S { z: bool, n: (i8, u128), f: f32, id: Id, a: [u16; 1], l: List<u8, 1>, s: Set<u8, 1>, e: E, o: Option<bool> }
        pub fn f(a: S, b: bool) -> (u8, S) { (1, a) }";

    fn stored(record: Vec<u8>) -> Option<String> {
        let id = 0x0190_0000_0000_7000_8000_0000_0000_0001u128.to_be_bytes();
        let waiting = Waiting { id, queue: "f".into(), attempts: 1, wait: Duration::ZERO, record };
        ServerResult::read(&waiting).map(|result| result.json())
    }

    #[test]
    fn a_record_with_credentials_stays_readable_and_a_later_format_is_not_read() {
        let header = include_str!("../../tests/fixtures/result-v2.json").trim_end();
        let record = |format, bits| [&[format], header.as_bytes(), b"\n", &[bits]].concat();
        let (read, _) = Header::read(&record(2, 0)).unwrap();
        assert!(record(2, 0).starts_with(&read.to_bytes()));
        assert!(stored(record(2, 2)).unwrap().ends_with(r#""proven":true}],"value":true}"#));
        assert!(stored(record(2, 1)).unwrap().ends_with(r#""proven":false}],"panic":true}"#));
        assert_eq!(stored(record(3, 0)), None);
    }

    #[test]
    fn what_release_0_5_stores_stays_readable() {
        let header = include_str!("../../tests/fixtures/result-v1.json").trim_end();
        let build = Program::compile(EVERY_TYPE, "f").unwrap().first_build().clone();
        let view = build.output_view(&Selection::of(["1"])).unwrap().0;
        let bits = vec![0; view.bits().div_ceil(8)];
        let written = Header {
            client: "acme".into(),
            metadata: "_".into(),
            reference: None,
            constants: BTreeMap::new(),
            credentials: Vec::new(),
            view,
        }
        .to_bytes();
        assert_eq!(String::from_utf8_lossy(&written), format!("\x01{header}\n"));

        let record = [&written[..], &bits].concat();
        assert_eq!(
            stored(record.clone()).unwrap(),
            concat!(
                r#"{"id":"01900000-0000-7000-8000-000000000001","time":"2024-06-10T02:35:18.400Z","#,
                r#""function":"f","client":"acme","metadata":"_","reference":null,"value":{"1":{"#,
                r#""z":false,"n":[0,0],"f":0.0,"id":"0x0000000000000000","a":[0],"l":[],"s":[],"#,
                r#""e":"A","o":null}}}"#
            )
        );
        for damaged in [&record[1..], &record[..record.len() - 1], &record[..40], &[]] {
            assert_eq!(stored(damaged.to_vec()), None);
        }
    }
}
