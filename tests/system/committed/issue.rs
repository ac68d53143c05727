//! `tandem_http_server issue`.

use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use super::{edit, field, lender, text};
use crate::support::{CLIENT, Output, SERVER, Site, find_program};

async fn issue(site: &Site, arguments: &str) -> Output {
    let mut words = shlex::split(arguments).unwrap();
    let usual = [("--type", "Payslip"), ("--key", "employer.pem"), ("--valid", "30d")];
    for (flag, value) in usual.into_iter().filter(|(flag, _)| !arguments.contains(flag)) {
        words.extend([flag.into(), value.into()]);
    }
    let all = ["issue", "program.garble.rs", "--issuer", "employer", "--audience", "lender"];
    site.run(SERVER, &Vec::from_iter(all.into_iter().chain(words.iter().map(String::as_str)))).await
}

const ANN: &str = "--subject ann --value 'Payslip { income: 24000 }'";

#[tokio::test]
async fn it_takes_each_kind_of_key_as_openssl_writes_it() {
    let Some(openssl) = find_program("openssl") else { return };
    let site = lender("");
    let openssl = async |arguments: &str| {
        let arguments: Vec<_> = arguments.split(' ').collect();
        site.run(openssl.to_str().unwrap(), &arguments).await.result().to_owned() + "\n"
    };
    let (mut public_keys, mut credentials) = (String::new(), Vec::new());
    for arguments in [
        "genpkey -algorithm ed25519",
        "genpkey -algorithm ed25519 -text",
        "genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256",
        "ecparam -genkey -name prime256v1",
        "ecparam -genkey -noout -name secp384r1",
        "genpkey -algorithm RSA",
        "genrsa -traditional 2048",
    ] {
        let pem = openssl(arguments).await;
        site.write("key.pem", &pem);
        public_keys += &openssl("pkey -in key.pem -pubout").await;
        site.write("key.pem", format!("\u{feff}{}", pem.replace('\n', "\r\n  ")));
        credentials.push(issue(&site, &format!("{ANN} --key key.pem")).await.result().to_owned());
    }
    let server = site.clone().file("employer.pub", public_keys).start().await;
    for credential in credentials {
        assert_eq!(
            server.compute("decide", &credential, &["--protocol", "yao"]).await.result(),
            "true"
        );
    }

    site.write("usable.pem", openssl("genpkey -algorithm ed25519").await);
    for (arguments, cause) in [
        ("genpkey -algorithm ed25519 -aes128 -pass pass:word", "encrypted"),
        ("genrsa -traditional -aes128 -passout pass:word 1024", "encrypted"),
        ("genrsa 1024", "RSA of 2048"),
        ("genpkey -algorithm x25519", "not Ed25519"),
        ("ecparam -genkey -name secp256k1", "not Ed25519"),
        ("pkey -in usable.pem -pubout", "public key"),
        ("rand -hex 32", "openssl genpkey"),
    ] {
        site.write("key.pem", openssl(arguments).await);
        issue(&site, &format!("{ANN} --key key.pem")).await.assert_fails(2, &["key.pem", cause]);
    }
}

#[tokio::test]
async fn a_table_gives_a_credential_for_each_subject_or_none() {
    let site =
        lender("").file("staff.csv", "Name;Income;Team\nann@example.org;24000;a\n../b o/b;5;b\n");
    let server = site.start().await;
    let printed = issue(&site, "--from staff.csv --column name").await;
    assert!(printed.stderr.contains("note:") && printed.stderr.contains("Team"), "{printed:?}");
    let subjects = printed.result().lines().map(|line| field(line, "subject"));
    assert_eq!(Vec::from_iter(subjects), ["ann@example.org", "../b o/b"]);

    let to_folder = "--from staff.csv --column name --output out";
    assert_eq!(issue(&site, to_folder).await.stdout, "");
    let ann = "out/ann@example.org.credential";
    assert_eq!(site.path().join(ann).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert_ne!(
        field(&text(&site, ann), "salt"),
        field(printed.result().lines().next().unwrap(), "salt")
    );
    for (file, result) in [(ann, "true"), ("out/%2E.%2Fb%20o%2Fb.credential", "false")] {
        let output = server.compute("decide", &format!("@{file}"), &["--protocol", "yao"]).await;
        assert_eq!(output.result(), result);
    }

    for (rows, cause) in [
        ("new,1\nann@example.org,2", "is never replaced; name a new folder"),
        ("new,1\nNew,2", "differ only in their case"),
        ("new,1\nnew,2", "line 3, the subject is that of line 2"),
        ("new,1\nnext,many", "line 3"),
        ("new,1\n,2", "line 3"),
        (&format!("new,1\n{},2", "a".repeat(257)), "1 to 256 bytes"),
        (&format!("new,1\n{},2", "a".repeat(250)), "cannot create"),
        ("", "no rows"),
    ] {
        site.write("staff.csv", format!("name,income\n{rows}\n"));
        issue(&site, to_folder).await.assert_fails(2, &[cause]);
        assert_eq!(site.path().join("out").read_dir().unwrap().count(), 2, "{rows}");
    }
}

#[tokio::test]
async fn no_part_of_the_value_becomes_a_subject() {
    let site = lender("")
        .file("staff.csv", "name,Income,team\nann,52000,a\nbob,61000,b\n")
        .file("staff.jsonl", r#"{"income": 52000}"#);
    for (file, column) in [("csv", "2"), ("csv", "income"), ("jsonl", "income")] {
        let refused = issue(&site, &format!("--from staff.{file} --column {column}")).await;
        refused.assert_fails(2, &["the server sees each subject"]);
    }
    assert_eq!(issue(&site, "--from staff.csv --column 1").await.result().lines().count(), 2);
}

#[tokio::test]
async fn a_credential_in_place_of_the_program_is_not_quoted() {
    let site = lender("").file("program.garble.rs", r#" {"value": {"income": 52000}}"#);
    let by_client = ["program.garble.rs", "--function", "decide", "--input", "1"];
    for refused in [issue(&site, ANN).await, site.run(CLIENT, &by_client).await] {
        refused.assert_fails(2, &["not a program"]);
        assert!(!refused.stderr.contains("52000"), "{refused:?}");
    }
}

#[tokio::test]
async fn a_value_survives_json_whatever_its_type() {
    let site = lender("");
    let fields = "income: u32, big: (u64, i128), who: CaselessId, name: [u8; 6], share: [f32; 3], \
                  nested: Option<Option<()>>, rows: Map<Id, bool, 2>, token: u8, salt: u8, value: u8";
    edit(&site, "program.garble.rs", "Payslip { income: u32 }", &format!("Payslip {{ {fields} }}"));
    let value = r#"Payslip { income: 24000, big: (9007199254740993, -5), who: "Zoë", name: "Ann",
        share: [0.1, -0.0, NaN], nested: Some(None), rows: [("b", true), ("a", false)], token: 1,
        salt: 2, value: 3 }"#;
    site.write("value.txt", value);
    let issued = issue(&site, "--subject ann --value @value.txt").await;
    let parsed: Value = issued.json();
    assert_eq!(
        (&parsed["value"]["big"], &parsed["value"]["who"]),
        (&json!(["9007199254740993", -5]), &json!("Zoë"))
    );
    let server = site.start().await;
    assert_eq!(
        server.compute("decide", &parsed.to_string(), &["--protocol", "yao"]).await.result(),
        "true"
    );

    site.write("value.txt", value.replace("\"Zoë\"", "0x0123456789abcdef"));
    issue(&site, "--subject ann --value @value.txt")
        .await
        .assert_fails(2, &["each id as its text"]);
}

#[tokio::test]
async fn a_mistake_is_named() {
    let site = lender("");
    let more = "type Alias = u32; const N: usize = PARTY_0::N; struct Sized { all: [u8; N] }
        struct Outer { inner: Committed<Payslip> } struct Debts";
    edit(&site, "program.garble.rs", "struct Debts", more);
    for (arguments, cause) in [
        (format!("{ANN} --type PaySlip"), "did you mean `Payslip`?"),
        (format!("{ANN} --type Alias"), "named struct or enum"),
        (format!("{ANN} --type Sized"), "a party's constant"),
        (format!("{ANN} --type Outer"), "cannot hold another"),
        (format!("{ANN} --valid 30"), "with its unit"),
        (format!("{ANN} --valid 0s"), "between a second and 100 years"),
        (format!("{ANN} --valid 5000000000years"), "between a second and 100 years"),
        (format!("{ANN} --key missing.pem"), "cannot read the file in `--key`"),
        ("--subject '' --value '{\"income\": 1}'".into(), "1 to 256 bytes"),
        ("--subject ann --value '{\"income\": -1}'".into(), "in `income`"),
        ("--value '{\"income\": 1}'".into(), "--subject"),
    ] {
        issue(&site, &arguments).await.assert_fails(2, &[cause]);
    }
}
