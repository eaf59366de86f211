//! What an address names, and a client for its store.

use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey, AwsCredential};
use object_store::http::HttpBuilder;
use object_store::{ClientOptions, ObjectStore, RetryConfig, StaticCredentialProvider};
use url::{Host, Url};

use crate::base::{Context, Error, Result, shortened};

/// The parameters of a signed address. They change with each signing, and do not say which object it is.
const SIGNING: [&str; 7] =
    ["x-amz-", "x-goog-", "awsaccesskeyid", "signature", "expires", "key-pair-id", "policy"];

const SECRETS: [&str; 3] = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"];

pub enum Address {
    /// The key may be a folder's, or a glob.
    S3 {
        bucket: String,
        key: String,
    },
    Web(Url),
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn endpoint() -> Option<String> {
    ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"].into_iter().find_map(variable)
}

/// A download may take any time, as long as it does not stall.
fn client_options(url: &Url) -> Result<ClientOptions> {
    let is_loopback = match url.host() {
        Some(Host::Ipv4(ip)) => ip.is_loopback(),
        Some(Host::Ipv6(ip)) => ip.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    };
    let is_allowed = variable("AWS_ALLOW_HTTP")
        .is_some_and(|own| !["0", "false", "no", "off"].contains(&&*own.to_lowercase()));
    let is_plain = url.scheme() == "http";
    if is_plain && !is_loopback && !is_allowed {
        let error = Error::new(format!(
            "the connection to {} would not be encrypted",
            url.host_str().unwrap_or_default()
        ));
        return Err(error.help("use https://, or set AWS_ALLOW_HTTP=true"));
    }
    let options = ClientOptions::new().with_timeout_disabled().with_read_timeout(Duration::from_secs(60));
    // Reading the system's certificates takes longer than a small download on loopback.
    Ok(options.with_allow_http(is_plain).with_no_system_certificates(is_plain && is_loopback))
}

fn retries() -> RetryConfig {
    RetryConfig { max_retries: 6, ..RetryConfig::default() }
}

fn s3(bucket: &str, uses_role: bool) -> Result<AmazonS3Builder> {
    let url = endpoint().unwrap_or("https://s3.amazonaws.com".into());
    let url = Url::parse(&url)
        .ok()
        .filter(Url::has_host)
        .ok_or_else(|| Error::new("the endpoint in AWS_ENDPOINT_URL is no address"))?;
    let mut builder = AmazonS3Builder::new().with_client_options(client_options(&url)?);
    for (name, _) in std::env::vars_os() {
        let Some(name) = name.to_str().filter(|name| name.starts_with("AWS_") && *name != "AWS_ALLOW_HTTP")
        else {
            continue;
        };
        if let (Ok(key), Some(value)) = (name.to_lowercase().parse::<AmazonS3ConfigKey>(), variable(name))
            && !(uses_role && SECRETS.contains(&name))
        {
            builder = builder.with_config(key, value);
        }
    }
    if let Some(endpoint) = endpoint() {
        builder = builder.with_config(AmazonS3ConfigKey::S3Endpoint, endpoint);
    }
    if !uses_role && SECRETS[..2].iter().all(|name| variable(name).is_none()) {
        // With no provider, the client would ask the machine's metadata service for a role.
        let none = AwsCredential { key_id: String::new(), secret_key: String::new(), token: None };
        builder =
            builder.with_credentials(Arc::new(StaticCredentialProvider::new(none))).with_skip_signature(true);
    }
    Ok(builder.with_bucket_name(bucket).with_retry(retries()))
}

impl Address {
    /// `None` for a local path.
    pub fn parse(text: &str) -> Result<Option<Self>> {
        let Some((scheme, rest)) = text.split_once("://") else { return Ok(None) };
        let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
        let is_name = !bucket.starts_with('.')
            && bucket.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
        match scheme.to_lowercase().as_str() {
            "s3" if bucket.is_empty() || !is_name => Err(Error::new("the address does not start with the name of a bucket")
                .help("write s3://BUCKET/KEY, and put the keys into AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")),
            "s3" if key.starts_with('/') || key.split('/').any(|part| [".", ".."].contains(&part)) => {
                Err(Error::new("a key cannot start with `/`, or have `.` or `..` as a folder"))
            }
            "s3" => Ok(Some(Self::S3 { bucket: bucket.into(), key: key.into() })),
            "http" | "https" => Url::parse(text).map(|url| Some(Self::Web(url))).context("this is no address"),
            _ => Err(Error::new(format!("{}:// cannot be read", shortened(scheme, 20)))
                .help("give a local path, s3:// or https://; any store that speaks S3 is reached through AWS_ENDPOINT_URL")),
        }
    }

    /// Without what may be secret.
    pub fn shown(&self) -> String {
        match self {
            Self::S3 { bucket, key } => format!("s3://{bucket}/{key}"),
            Self::Web(url) => format!("{}{}", url.origin().ascii_serialization(), url.path()),
        }
    }

    /// What tells its store, or its object on the web, from all others.
    pub fn identity(&self) -> String {
        match self {
            Self::S3 { bucket, .. } => format!("{} {bucket}", endpoint().unwrap_or_default()),
            Self::Web(url) => {
                let signs = |name: &str| SIGNING.iter().any(|own| name.to_lowercase().starts_with(own));
                let parameters: Vec<_> = url.query_pairs().filter(|(name, _)| !signs(name)).collect();
                format!("{} {} {parameters:?}", url.username(), self.shown())
            }
        }
    }

    /// An address on the web is the root of its store.
    pub fn connect(&self, uses_role: bool) -> Result<Arc<dyn ObjectStore>> {
        // It fails only if there is one already.
        #[expect(
            deprecated,
            reason = "the provider with post-quantum key exchange takes minutes to compile"
        )]
        rustls::crypto::ring::default_provider().install_default().ok();
        Ok(match self {
            Self::S3 { bucket, .. } => Arc::new(s3(bucket, uses_role)?.build().map_err(failure)?),
            Self::Web(url) => {
                let builder =
                    HttpBuilder::new().with_url(url.as_str()).with_client_options(client_options(url)?);
                Arc::new(builder.with_retry(retries()).build().map_err(failure)?)
            }
        })
    }
}

/// The client's own message has the whole address, and the store's answer may repeat the request with its keys.
/// Only the innermost cause is told, and of an answer its status and its code.
pub fn failure(error: object_store::Error) -> Error {
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |own| own.source());
    let cause = causes.last().map(ToString::to_string).unwrap_or_default();
    let Some((_, answer)) = cause.split_once("status code: ") else {
        let secrets = SECRETS.into_iter().filter_map(variable);
        return Error::new(secrets.fold(cause, |text, secret| text.replace(&secret, "***")));
    };
    let status = answer.split(':').next().unwrap_or_default();
    let code = answer.split_once("<Code>").and_then(|(_, rest)| rest.split('<').next());
    let code = code.map_or(String::new(), |code| format!(" ({})", shortened(code, 60)));
    let error = Error::new(format!("the server answers {status}{code}"));
    match &status[..status.len().min(3)] {
        "401" | "403" => error.help("S3 takes its keys from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or a role under `with (credentials = \"instance\")`"),
        "412" => changed(),
        _ => error,
    }
}

pub fn changed() -> Error {
    Error::new("it changed while it was read").help("run this again")
}
