//! Commitments in a function that a library's handler offers.

use serde_json::json;
use tandem_http_server::client::{Client, Error};
use tandem_http_server::{Builder, Data, Offer, Policy, Program, Protocol, Sealer, Template};

use super::{ISSUERS, PROGRAM, lender, text};
use crate::support::{Site, launch};

/// The metadata names the function that it offers.
async fn serve(site: &Site) -> String {
    let issuers = ISSUERS.replace("file = '", &format!("file = '{}/", site.path().display()));
    let policy = format!("{issuers}\nfunctions.decide.issuers.Payslip = ['employer']");
    let builder = Builder::new(|request| async move {
        Ok(Offer::from_value(&Program::compile(PROGRAM, &request.metadata)?, &24_000)?)
    });
    let builder = builder.policy(Policy::from_toml(&policy).unwrap());
    launch(builder.sealer(Sealer::new(site.path())).build()).await
}

#[tokio::test]
async fn a_handlers_commitment_is_stated_by_a_refusal_and_can_be_pinned() {
    let site = lender("");
    let client = Client::builder(&serve(&site).await).build().unwrap();
    let (template, input) = (Template::new(PROGRAM, "quote").unwrap(), Data::text("24000"));
    assert_eq!(client.commitments("quote", "quote").await.unwrap(), None);
    let answer = client.call_with(&template, "quote", &input, |_| {}, std::future::pending()).await;
    let pins = answer.unwrap().commitments;

    let restarted = Client::builder(&serve(&site).await).build().unwrap().with_pins(pins.clone());
    assert!(!restarted.call::<bool>(&template, "quote", &23_999).await.unwrap());
    let other = Client::builder(&serve(&lender("")).await).build().unwrap().with_pins(pins);
    let refused = other.call::<bool>(&template, "quote", &1).await;
    assert!(matches!(refused, Err(Error::PinMismatch { .. })), "{refused:?}");
}

#[tokio::test]
async fn a_handlers_function_takes_credentials_only_from_its_own_issuers() {
    let site = lender("");
    let client = Client::builder(&serve(&site).await).protocol(Protocol::Yao).build().unwrap();
    let (slip, decide) = (text(&site, "ann.credential"), Template::new(PROGRAM, "decide").unwrap());
    assert!(client.call::<bool>(&decide, "decide", &slip).await.unwrap());

    let input = json!([slip, super::credential(&site, "bank", "Debts", "ann", 1)]);
    let refused =
        client.call::<bool>(&Template::new(PROGRAM, "both").unwrap(), "both", &input).await;
    assert_eq!(refused.unwrap_err().name(), "CredentialRefused");

    // A function that has issuers is not to be had without a credential, whatever is offered for it.
    let plain = Template::new("pub fn decide(a: u32, b: u32) -> bool { a < b }", "decide").unwrap();
    let refused = client.call::<bool>(&plain, "quote", &1).await;
    assert_eq!(refused.unwrap_err().name(), "CredentialRefused");

    // The same circuit under a name that has issuers.
    let renamed = PROGRAM.replace("fn decide", "fn unused").replace("fn both", "fn decide");
    let input = json!([slip, super::credential(&site, "employer", "Debts", "ann", 1)]);
    let refused =
        client.call::<bool>(&Template::new(&renamed, "decide").unwrap(), "both", &input).await;
    assert!(refused.unwrap_err().to_string().contains("only under its own name"));
}
