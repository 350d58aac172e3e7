//! Where an `s3://` URL leads, and who signs for it. Credentials come from variables and files
//! alone, never from the network or from another program.

use std::sync::Arc;
use std::time::SystemTime;

use arc_swap::{ArcSwap, ArcSwapOption};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use rusty_s3::{Bucket, Credentials, UrlStyle};
use ureq::http::Method;
use url::Url;

use super::answer::{Answer, xml_field};
use super::profile::Profile;
use super::remote::Request;
use super::settings::{Variables, shared};
use super::shown;
use crate::error::{Result, ensure, error};

/// Each attempt is signed anew, so this only has to cover a clock that is behind.
const SIGNATURE_SECONDS: u64 = 900;
const REMEMBERED_BUCKETS: usize = 64;

/// A bucket's name, and its endpoint unless that is Amazon's.
type BucketId = (String, Option<Url>);

/// Regions that S3 has corrected, so that a thousand tiles of a bucket ask only once.
static REGIONS: ArcSwapOption<Vec<(BucketId, String)>> = ArcSwapOption::const_empty();
static LAST_ACCESS: ArcSwapOption<Access> = ArcSwapOption::const_empty();

/// An object's name in a bucket.
pub struct Key {
    bucket: BucketId,
    key: String,
    style: UrlStyle,
    /// The file of the only authorities to trust.
    pub bundle: Option<String>,
    access: ArcSwap<Access>,
}

/// What a refusal may correct.
#[derive(PartialEq)]
pub struct Access {
    region: String,
    signer: Signer,
}

#[derive(Clone, PartialEq)]
enum Signer {
    Keys(Credentials),
    /// With the reason.
    Nobody(String),
}

impl Key {
    /// `path` is what follows `s3://`. As for AWS's own tools, nothing in it is an escape.
    pub fn new(path: &str, variables: &Variables) -> Result<Self> {
        let (name, key) = path.split_once('/').unwrap_or((path, ""));
        let is_name = |byte: u8| byte.is_ascii_alphanumeric() || b".-_".contains(&byte);
        ensure!(
            name.starts_with(|c: char| c.is_ascii_alphanumeric())
                && name.bytes().all(is_name)
                && !key.is_empty(),
            InvalidArgument,
            "it is not of the form s3://bucket/key"
        );
        // A URL would drop them, and so name another object.
        let has_dots = key.split('/').any(|part| matches!(part, "." | ".."));
        ensure!(!has_dots, InvalidArgument, "a key cannot have `.` or `..` between its slashes");

        let profile = Profile::load(variables)?;
        let bucket = (name.to_owned(), endpoint(variables, &profile)?);
        let region = variables.first(&["AWS_REGION", "AWS_DEFAULT_REGION"]);
        let region = region.or_else(|| profile.get("region")).unwrap_or_else(|| "us-east-1".into());
        ensure!(is_region(&region), InvalidArgument, "{region:?} is not the name of an AWS region");
        let corrected = REGIONS.load_full().unwrap_or_default();
        let corrected = corrected.iter().find(|(known, _)| *known == bucket);
        let region = corrected.map_or(region, |(_, region)| region.clone());

        // A dot in a host's first label would fail Amazon's certificate.
        let is_label = name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'));
        let is_hosted = match profile.get("s3.addressing_style").as_deref() {
            None | Some("auto") => bucket.1.is_none(),
            Some("virtual") => bucket.1.as_ref().is_none_or(|url| url.domain().is_some()),
            Some("path") => false,
            Some(_) => {
                Err(error!(InvalidArgument, "addressing_style is not auto, virtual or path"))?
            }
        };
        let style = if is_hosted && is_label { UrlStyle::VirtualHost } else { UrlStyle::Path };
        let bundle = variables.get("AWS_CA_BUNDLE").or_else(|| profile.get("ca_bundle"));
        let access = Access { region, signer: signer(variables, &profile)? };
        let access = ArcSwap::new(shared(&LAST_ACCESS, access));
        Ok(Self { bucket, key: key.to_owned(), style, bundle, access })
    }

    pub fn access(&self) -> Arc<Access> {
        self.access.load_full()
    }

    /// The URL for a request, with a signature in its query if there are credentials.
    pub fn url(&self, access: &Access, request: &Request) -> Result<Url> {
        let ((name, endpoint), region) = (&self.bucket, &access.region);
        let domain = if region.starts_with("cn-") { "amazonaws.com.cn" } else { "amazonaws.com" };
        let amazon = || Url::parse(&format!("https://s3.{region}.{domain}")).ok();
        let bucket = (endpoint.clone().or_else(amazon))
            .and_then(|url| Bucket::new(url, self.style, name.clone(), region.clone()).ok())
            .ok_or_else(|| error!(InvalidArgument, "its bucket and region make no valid URL"))?;
        let mut url = bucket.object_url(&self.key);
        debug_assert!(request.query.is_sorted());
        let query = request.query.iter().copied();
        let Signer::Keys(keys) = &access.signer else {
            let pair =
                |(name, text)| format!("{name}={}", utf8_percent_encode(text, NON_ALPHANUMERIC));
            let query = query.map(pair).collect::<Vec<_>>().join("&");
            url.set_query(Some(&query[..]).filter(|query| !query.is_empty()));
            return Ok(url);
        };
        let method = match request.method {
            Method::PUT => rusty_s3::Method::Put,
            Method::POST => rusty_s3::Method::Post,
            Method::DELETE => rusty_s3::Method::Delete,
            _ => rusty_s3::Method::Get,
        };
        let now = SystemTime::now().try_into();
        let now = now.map_err(|_| error!(InvalidArgument, "the system's clock is out of range"))?;
        // The body is not signed, but its digest and its type are.
        let signed = request.headers.iter().filter(|(name, _)| name.starts_with("content-"));
        debug_assert!(signed.clone().is_sorted());
        Ok(rusty_s3::signing::sign(
            &now,
            method,
            url,
            keys.key(),
            keys.secret(),
            keys.token(),
            region,
            SIGNATURE_SECONDS,
            query,
            signed.map(|(name, value)| (*name, &value[..])),
        ))
    }

    /// Whether a redirect names the bucket's region, and so is better signed anew than followed.
    pub fn is_elsewhere(&self, answer: &Answer) -> bool {
        region_in(answer, "").is_some()
    }

    /// Takes what a refusal teaches, and tells whether asking again may now succeed.
    pub fn learn(&self, used: &Access, answer: &Answer, note: &str, variables: &Variables) -> bool {
        let status = answer.status.as_u16();
        let region = region_in(answer, note).filter(|region| *region != used.region);
        if let (Some(region), 301 | 307 | 400 | 403) = (region, status) {
            REGIONS.rcu(|known| {
                let others =
                    known.iter().flat_map(|all| all.iter()).filter(|it| it.0 != self.bucket);
                let all =
                    [(self.bucket.clone(), region.clone())].into_iter().chain(others.cloned());
                Some(Arc::new(all.take(REMEMBERED_BUCKETS).collect()))
            });
            self.access.store(Arc::new(Access { region, signer: used.signer.clone() }));
            return true;
        }
        if !matches!(status, 400 | 403) {
            return false;
        }
        // Temporary credentials expire, and whatever wrote them may have written new ones.
        let variables = &variables.again();
        match Profile::load(variables).and_then(|profile| signer(variables, &profile)) {
            Ok(signer @ Signer::Keys(_)) if signer != used.signer => {
                self.access.store(Arc::new(Access { region: used.region.clone(), signer }));
                true
            }
            _ => false,
        }
    }

    pub fn advice(&self, used: &Access, answer: &Answer) -> Option<String> {
        let advice = match (answer.status.as_u16(), answer.code.as_deref(), &used.signer) {
            (404, Some("NoSuchKey"), _) if self.key.contains(['?', '#', '%']) => {
                "`?`, `#` and `%` in an s3:// URL are taken as letters of the key"
            }
            (401 | 403, _, Signer::Nobody(why)) => {
                return Some(format!("the request was not signed, since {why}"));
            }
            (_, Some("ExpiredToken"), _) => "renew the credentials",
            (_, Some("SignatureDoesNotMatch"), _) => "check the secret access key",
            (_, Some("RequestTimeTooSkewed"), _) => "check this machine's clock",
            (_, Some("InvalidObjectState"), _) => "it is archived, and must be restored first",
            (403, ..) => "if the bucket is public, try AWS_NO_SIGN_REQUEST=yes",
            (301 | 307, ..) => "set AWS_REGION to the bucket's region",
            _ => return None,
        };
        Some(advice.into())
    }
}

fn is_region(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
    (1..64).contains(&text.len()) && text.bytes().all(is_allowed)
}

fn region_in(answer: &Answer, note: &str) -> Option<String> {
    let named = answer.header("x-amz-bucket-region").map(str::to_owned);
    // Regions opened since 2019 do not redirect, and may name themselves only in a sentence.
    let in_prose = || {
        let message = xml_field(note, "Error", "Message")?;
        let (region, _) = message.strip_prefix("The ")?.split_once(" location constraint")?;
        Some(region.replace("unspecified", "us-east-1"))
    };
    named
        .or_else(|| xml_field(note, "Error", "Region"))
        .or_else(in_prose)
        .filter(|it| is_region(it))
}

fn endpoint(variables: &Variables, profile: &Profile) -> Result<Option<Url>> {
    let is_ignored = variables.flag("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS")?
        || profile.get("ignore_configured_endpoint_urls").is_some_and(|value| value == "true");
    let named = (variables.first(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"]))
        .or_else(|| profile.get("s3.endpoint_url"))
        .or_else(|| profile.get("endpoint_url"));
    let Some(text) = named.filter(|_| !is_ignored) else { return Ok(None) };
    let url = Url::parse(&text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    ensure!(
        url.is_some(),
        InvalidArgument,
        "the endpoint {} is not an http(s):// URL",
        shown(&text)
    );
    Ok(url)
}

fn signer(variables: &Variables, profile: &Profile) -> Result<Signer> {
    if variables.flag("AWS_NO_SIGN_REQUEST")? {
        return Ok(Signer::Nobody("AWS_NO_SIGN_REQUEST is set".into()));
    }
    if let Some(keys) = keys_in("the environment", |name| variables.get(&name.to_uppercase()))? {
        return Ok(Signer::Keys(keys));
    }
    let unsupported = |source: String| {
        Ok(Signer::Nobody(format!(
            "credentials are never fetched, and so not by {source}; \
             `aws configure export-credentials --format env` prints variables that work"
        )))
    };
    let place = format!("the profile {:?}", profile.name);
    let in_profile = |names: &[&str]| {
        let name = names.iter().find(|name| profile.get(name).is_some())?;
        Some(format!("{name} in {place}"))
    };
    // Keys beside a role are those of whoever assumes it.
    if let Some(source) = in_profile(&["role_arn"]) {
        return unsupported(source);
    }
    if let Some(keys) = keys_in(&place, |name| profile.get(name))? {
        return Ok(Signer::Keys(keys));
    }
    let fetching = [
        "AWS_WEB_IDENTITY_TOKEN_FILE",
        "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
        "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    ];
    in_profile(&["sso_session", "sso_start_url", "login_session", "credential_process"])
        .or_else(|| fetching.into_iter().find(|name| variables.get(name).is_some()).map(Into::into))
        .map_or_else(
            || Ok(Signer::Nobody(format!("neither AWS_ACCESS_KEY_ID nor {place} gives a key"))),
            unsupported,
        )
}

fn keys_in(place: &str, get: impl Fn(&str) -> Option<String>) -> Result<Option<Credentials>> {
    let token = get("aws_session_token").or_else(|| get("aws_security_token"));
    match (get("aws_access_key_id"), get("aws_secret_access_key"), token) {
        (Some(key), Some(secret), None) => Ok(Some(Credentials::new(key, secret))),
        (Some(key), Some(secret), Some(token)) => {
            Ok(Some(Credentials::new_with_token(key, secret, token)))
        }
        (None, None, _) => Ok(None),
        _ => Err(error!(
            InvalidArgument,
            "{place} has only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
        )),
    }
}
