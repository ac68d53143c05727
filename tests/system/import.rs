//! `tandem_http_server import`. The unit tests of `model` compare its programs with their models.

use std::os::unix::fs::PermissionsExt;

use crate::support::{Output, SERVER, Server, Site};

/// A protobuf field that is shorter than 128 bytes.
fn field(number: u8, content: &[u8]) -> Vec<u8> {
    assert!(content.len() < 128);
    [&[number << 3 | 2, content.len() as u8], content].concat()
}

/// An ONNX file whose one node has these coefficients.
fn model(operator: &str, weights: &[f32]) -> Vec<u8> {
    let floats: Vec<_> = weights.iter().flat_map(|weight| weight.to_le_bytes()).collect();
    let attribute = [field(1, b"coefficients"), field(7, &floats)].concat();
    let node =
        [field(1, b"x"), field(2, b"y"), field(4, operator.as_bytes()), field(5, &attribute)];
    let shape = [field(1, &[]), field(1, &[8, weights.len() as u8])].concat();
    let tensor = [vec![8, 1], field(2, &shape)].concat();
    let input = [field(1, b"x"), field(2, &field(1, &tensor))].concat();
    field(7, &[field(1, &node.concat()), field(11, &input), field(12, &field(1, b"y"))].concat())
}

async fn import(site: &Site, weights: &[f32], flags: &[&str]) -> Output {
    site.write("model.onnx", model("LinearRegressor", weights));
    site.run(SERVER, &[&["import", "model.onnx", "."], flags].concat()).await
}

fn read(site: &Site, name: &str) -> String {
    std::fs::read_to_string(site.path().join(name)).unwrap()
}

async fn predict(server: &Server, features: &str) -> Output {
    let key = read(&server.site, "client.key");
    server.compute("predict", features, &["--key", key.trim()]).await
}

#[tokio::test]
async fn a_retrained_model_changes_the_secret_alone_and_a_linear_one_gets_a_small_budget() {
    let site = Site::empty().file("flat.csv", "\u{feff}rooms;Floor area;age\r\n3;50,5;10\r\n");
    let printed = import(&site, &[5757.0, 2.0, -1.0], &["--names", "flat.csv"]).await;
    assert!(printed.result().contains("lifetime budget of 2"), "{printed:?}");
    let public =
        || ["program.garble.rs", "Tandem.toml", "client.key"].map(|name| read(&site, name));
    let first = public();
    assert!(!first[0].contains("5757") && !printed.stdout.contains("5757.0"));

    let server = site.start().await;
    server.compute("predict", "@flat.csv", &[]).await.assert_fails(1, &["Unauthorized"]);
    assert_eq!(predict(&server, "@flat.csv").await.result(), "17362.0");

    import(&site, &[1.0, 1.0, 1.0], &["--names", "flat.csv", "--update"]).await.result();
    server.reload().await;
    assert_eq!(predict(&server, "@flat.csv").await.result(), "63.5");
    predict(&server, "@row.csv").await.assert_fails(1, &["BudgetSpent"]);
    assert_eq!(public(), first);
    assert_eq!(site.path().join("model.json").metadata().unwrap().permissions().mode() & 0o077, 0);
    assert!(read(&site, ".gitignore").contains("model.json"));
}

#[tokio::test]
async fn samples_give_integers_and_a_report() {
    let rows: String = (0..20).map(|row| format!("{row},{}\n", row % 3)).collect();
    let site = Site::empty().file("rows.csv", format!("a,b\n{rows}4,\n")).file("few.csv", "1,2\n");
    import(&site, &[1.0, 2.0], &["--samples", "few.csv"]).await.assert_fails(2, &["10"]);
    let printed = import(&site, &[1.0, 2.0], &["--samples", "rows.csv", "--names"]).await;
    assert!(printed.result().contains("on 0 of 20 rows"), "{printed:?}");
    let answer = predict(&site.start().await, r#"{"b": 2, "a": 7}"#).await;
    assert!((answer.result().parse::<f32>().unwrap() - 11.0).abs() < 1e-3, "{answer:?}");
}

#[tokio::test]
async fn a_refusal_leaves_the_folder_as_it_was() {
    let site = Site::empty()
        .file("svm.onnx", model("SVMRegressor", &[1.0]))
        .file("model.pkl", b"\x80\x04");
    for (name, cause) in
        [("svm.onnx", "SVMRegressor"), ("model.pkl", "no ONNX model"), ("none.onnx", "cannot read")]
    {
        site.run(SERVER, &["import", name, "new"]).await.assert_fails(2, &[cause]);
    }
    assert!(!site.path().join("new").exists());
    import(&site, &[1.0], &["--update"]).await.assert_fails(2, &["an earlier import"]);

    import(&site, &[1.0], &[]).await.result();
    let secret = read(&site, "model.json");
    import(&site, &[2.0], &[]).await.assert_fails(2, &["--update"]);
    import(&site, &[2.0, 3.0], &["--update"]).await.assert_fails(2, &["other features"]);
    assert_eq!(read(&site, "model.json"), secret);
}
