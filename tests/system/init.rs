//! `tandem_http_server init`.

use std::os::unix::fs::PermissionsExt;

use crate::support::{SERVER, Site, run};

#[tokio::test]
async fn the_printed_commands_give_results_until_the_budget_is_spent() {
    let site = Site::empty().env("PATH", "/usr/bin:/bin");
    let printed = site.run(SERVER, &["init", "it's $new/shop"]).await;
    let commands: Vec<_> = printed.result().lines().filter(|line| line.contains(" && ")).collect();
    let [serve, call] = commands[..] else { panic!("{printed:?}") };
    let shell = |line: String| {
        let mut command = site.command("/bin/sh");
        command.arg("-c").arg(line);
        command
    };
    let server = site.start_command(shell(serve.replace(" && ", " && exec "))).await;
    let log = server.process.log();
    let mut warnings = log.lines().filter(|line| line.contains("WARN"));
    assert!(warnings.all(|line| line.contains("the quota store is new")), "{log}");

    let call = format!("{call} --url {}", server.url);
    let refused = run(shell(call.replace("TANDEM_KEY", "OTHER"))).await;
    assert!(refused.stderr.contains("Unauthorized"), "{refused:?}");
    let old = run(shell(format!("{call} --protocol tandem"))).await;
    assert!(old.stdout.is_empty() && old.stderr.contains("krrw18"), "{old:?}");
    for _ in 0..10 {
        assert_eq!(run(shell(call.clone())).await.result(), "true");
    }
    assert!(run(shell(call)).await.stderr.contains("BudgetSpent"));

    let folder = site.path().join("it's $new/shop");
    for secret in ["Tandem.toml", "client.key"] {
        assert_eq!(folder.join(secret).metadata().unwrap().permissions().mode() & 0o077, 0);
    }
    let key = std::fs::read_to_string(folder.join("client.key")).unwrap();
    assert!(!printed.stdout.contains(key.trim()));
}

#[tokio::test]
async fn a_folder_with_any_part_of_a_service_is_left_as_it_is() {
    for name in ["program.garble.rs", "Tandem.toml", "client.key", "Tandem.json", "tandem.db"] {
        let site = Site::empty().file(name, "mine");
        let refused = site.run(SERVER, &["init"]).await;
        assert!(refused.stderr.contains(&format!("{name} is there already")), "{refused:?}");
        assert_eq!(std::fs::read_dir(site.path()).unwrap().count(), 1);
        assert_eq!(std::fs::read_to_string(site.path().join(name)).unwrap(), "mine");
    }

    let site = Site::empty().file("Tandem.json", "{}");
    assert!(site.run(SERVER, &["init", "a/b"]).await.stderr.contains("Tandem.json too"));
    assert!(!site.path().join("a").exists());

    let site = Site::empty().file(".gitignore", "mine").file("file", "");
    assert!(site.run(SERVER, &["init", "file"]).await.stderr.contains("cannot create file"));
    assert!(site.run(SERVER, &["init"]).await.result().contains("Add these to your .gitignore"));
    assert_eq!(std::fs::read_to_string(site.path().join(".gitignore")).unwrap(), "mine");
}
