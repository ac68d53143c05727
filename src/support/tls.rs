//! The cryptography behind outgoing TLS.

/// Installs `ring` as rustls's provider, unless the process has chosen one already.
pub(crate) fn ensure_provider() {
    // rustls prefers aws-lc for its post-quantum key exchange, but that needs CMake to build.
    #[allow(deprecated)]
    let _ = rustls::crypto::ring::default_provider().install_default();
}
