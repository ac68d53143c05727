//! nginx with the shipped configuration.

use super::{Process, Site, eventually, find_program};

/// Only its ports and paths are changed, and plain HTTP is added. The site needs a certificate.
pub async fn start_nginx(site: &Site, [plain, tls, first, second]: [u16; 4]) -> Option<Process> {
    let folder = site.path().to_str().unwrap();
    let shipped = include_str!("../../../deploy/nginx.conf")
        .replace(
            "listen 443 ssl;",
            &format!("listen 127.0.0.1:{plain}; listen 127.0.0.1:{tls} ssl;"),
        )
        .replace(":8001", &format!(":{first}"))
        .replace(":8002", &format!(":{second}"))
        .replace("/etc/tandem/tls", folder)
        .replace("/var/log/nginx", folder);
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {folder}/{kind};"))
        .concat();
    site.write(
        "nginx.conf",
        format!(
            "daemon off; master_process off; pid {folder}/pid; events {{}} http {{ access_log \
             off; {temporary}\n{shipped} }}"
        ),
    );
    let arguments = ["-e", "stderr", "-p", folder, "-c", "nginx.conf"];
    let nginx = Process::spawn(site.command(find_program("nginx")?).args(arguments));
    eventually("nginx listens", async || {
        tokio::net::TcpStream::connect(("127.0.0.1", plain)).await.is_ok()
            || !nginx.log().is_empty()
    })
    .await;
    assert_eq!(nginx.log(), "");
    Some(nginx)
}
