use std::sync::Arc;

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa, KeyPair,
    KeyUsagePurpose, PKCS_ECDSA_P256_SHA256,
};
use rustls::ServerConfig;
use rustls::pki_types::PrivatePkcs8KeyDer;

use crate::Error;
use crate::error::During;

/// A certificate authority whose key lives only in memory. Only the lab's browsers are told of it.
pub(crate) struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
}

impl Authority {
    pub(crate) fn new() -> Result<Self, Error> {
        let mut parameters = CertificateParams::default();
        parameters.distinguished_name.push(DnType::CommonName, "wfeval lab authority");
        parameters.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        parameters.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        let issuer = new_key().and_then(|key| CertifiedIssuer::self_signed(parameters, key));
        Ok(Self { issuer: issuer.during("make the lab's certificate authority")? })
    }

    pub(crate) fn pem(&self) -> String {
        self.issuer.pem()
    }

    /// TLS settings with a new certificate for `host` alone.
    pub(super) fn certify(&self, host: &str, http2: bool) -> Result<Arc<ServerConfig>, Error> {
        let action = format!("make a certificate for {host}");
        let key = new_key().during(&action)?;
        let mut parameters =
            CertificateParams::new([host.trim_matches(['[', ']']).into()]).during(&action)?;
        parameters.distinguished_name.push(DnType::CommonName, host);
        parameters.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        let certificate = parameters.signed_by(&key, &self.issuer).during(&action)?;
        let key = PrivatePkcs8KeyDer::from(key.serialize_der()).into();
        #[allow(deprecated, reason = "it lacks post-quantum key exchange, which generated pages do not need")]
        let provider = rustls::crypto::ring::default_provider();
        let mut config = ServerConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(vec![certificate.into()], key))
            .during(&action)?;
        let protocols = http2.then_some("h2").into_iter().chain(["http/1.1"]);
        config.alpn_protocols = protocols.map(Vec::from).collect();
        Ok(config.into())
    }
}

/// rcgen's default is P-384, whose signatures slow a crawl of pages with many hosts.
fn new_key() -> Result<KeyPair, rcgen::Error> {
    KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256)
}
