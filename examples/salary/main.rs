//! Finds the server's secret salary by bisection, unless a privacy budget stops it.
//!
//! It follows the protocol to the letter. No protocol can hide what the results themselves say.

use tandem_http_server::Template;
use tandem_http_server::client::{Client, Error};

#[tokio::main]
async fn main() -> Result<(), Error> {
    let url = std::env::args().nth(1).unwrap_or_else(|| "localhost:8000".into());
    let client = Client::builder(&url).build()?;
    let function = Template::new(include_str!("program.garble.rs"), "earns_at_least")?;

    let (mut least, mut most, mut answers) = (0u32, 1_000_000, 0);
    while least < most {
        let guess = (least + most).div_ceil(2);
        match client.call(&function, "_", &guess).await {
            Ok(true) => least = guess,
            Ok(false) => most = guess - 1,
            Err(Error::ServerError(refusal)) => {
                println!(
                    "Stopped after {answers} answers, somewhere from {least} to {most}. {refusal}"
                );
                return Ok(());
            }
            Err(error) => return Err(error),
        }
        answers += 1;
    }
    println!("The salary is {least}. It took {answers} answers.");
    Ok(())
}
