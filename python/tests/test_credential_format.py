"""An issuer that follows `docs/credentials.md` and uses none of this project's code."""

import hashlib
import json
import secrets
import struct
import time

import jwt
from command import result_of, start_client
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ed25519

SOURCE = """
enum Work { Full, Part(u8, bool), Paid(u32) }
struct Payslip {
    balance: i32,
    bonus: Option<u16>,
    pension: Option<u8>,
    work: Work,
    changes: List<i16, 3>,
    rate: f32,
}
pub fn show(extra: i32, payslip: Committed<Payslip>) -> (i32, Payslip) {
    (payslip.value().balance + extra, payslip.value())
}
"""
POLICY = """
issuers.employer = { public_key_file = "employer.pub", audience = "lender" }
functions.show.issuers.Payslip = ["employer"]
handlers.show._ = 1000
"""


def issue(key, subject, balance, bonus, hours, changes, rate):
    description = (
        "struct Payslip {balance: i32, bonus: Option<u16>, pension: Option<u8>, "
        "work: enum Work {Full, Part(u8, bool), Paid(u32)}, changes: List<i16, 3>, rate: f32}"
    )
    value = {"balance": balance, "bonus": bonus, "pension": None, "work": {"Part": [hours, True]}}
    value |= {"changes": changes, "rate": rate}
    data = struct.pack(">i BH 2x BB?2x", balance, 1, bonus, 1, hours, True)
    data += struct.pack(">B3h f", len(changes), *[*changes, 0, 0, 0][:3], rate)
    salt = secrets.token_bytes(16)
    claims = {"iss": "employer", "aud": "lender", "sub": subject, "exp": int(time.time()) + 3600}
    claims["digest"] = hashlib.sha256(salt + data).hexdigest()
    claims["type_hash"] = hashlib.sha256(description.encode()).hexdigest()
    token = jwt.encode(claims, key, "EdDSA", headers={"typ": "tandem-credential+jwt"})
    return {"version": 1, "token": token, "salt": salt.hex(), "value": value}


def test_the_server_accepts_a_credential_made_from_the_manual(serve, tmp_path):
    key = ed25519.Ed25519PrivateKey.generate()
    public = key.public_key().public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    files = {"program.garble.rs": SOURCE, "Tandem.toml": POLICY, "employer.pub": public.decode()}
    server = serve(files=files)
    credential = issue(key, "ann", -1250, 700, 60, [-300, 2], -0.375)
    (tmp_path / "ann.credential").write_text(json.dumps(credential))
    program = server.folder / "program.garble.rs"
    client = start_client(server.url, "show", "@ann.credential", program, "--json", folder=tmp_path)
    assert json.loads(result_of(client))["value"] == [-250, credential["value"]]
