//! The pools of connections of this process, and one request on one of them.

use std::io::ErrorKind as Io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;
use std::{env, process};

use arc_swap::ArcSwapOption;
use rustls_native_certs::{load_certs_from_paths, load_native_certs};
use ureq::http::{Method, Request};
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::unversioned::transport::{ConnectProxyConnector, Connector, RustlsConnector};
use ureq::{Agent, Proxy, ProxyProtocol};
use url::Url;

use super::answer::Answer;
use super::failure::{Attempt, Failure};
use super::socket::{self, Dialer, Names};
use crate::error::{Result, error};

/// Enough for a few threads that each read many ranges at once.
const IDLE_CONNECTIONS: usize = 64;

/// The way to a server. Requests that go the same way share a pool.
#[derive(Clone, PartialEq)]
pub struct Route {
    pub proxy: Option<String>,
    /// `None` for plain HTTP, which is spared the reading of certificates.
    pub trust: Option<Trust>,
}

/// Where the root certificates are. With neither, they are the system's.
#[derive(Clone, PartialEq)]
pub struct Trust {
    pub file: Option<String>,
    pub directories: Option<String>,
}

struct Pools {
    process: u32,
    agents: Vec<(Route, Agent)>,
}

/// Not a mutex, which a fork could catch locked.
static POOLS: ArcSwapOption<Pools> = ArcSwapOption::const_empty();

impl Route {
    pub fn send(
        &self,
        method: &Method,
        url: &Url,
        headers: &[(&str, String)],
        body: &[u8],
        timeout: Duration,
    ) -> Attempt<Answer> {
        let agent = self.agent()?;
        let mut request = Request::builder().method(method).uri(url.as_str());
        for (name, value) in headers {
            request = request.header(*name, value);
        }
        let invalid = |_| Failure::lasting(Io::InvalidInput, "it is too long or not a valid URL");
        socket::allow(timeout);
        let response = match *method {
            Method::PUT | Method::POST => agent.run(request.body(body).map_err(invalid)?),
            _ => agent.run(request.body(()).map_err(invalid)?),
        };
        Ok(Answer::new(response?))
    }

    fn agent(&self) -> Result<Agent> {
        let process = process::id();
        // The connections of a parent process are left to it.
        let ours = |pools: &Option<Arc<Pools>>| match pools {
            Some(pools) if pools.process == process => pools.agents.clone(),
            _ => Vec::new(),
        };
        loop {
            let seen = POOLS.load_full();
            let mut agents = ours(&seen);
            if let Some((_, agent)) = agents.iter().find(|(route, _)| route == self) {
                return Ok(agent.clone());
            }
            agents.push((self.clone(), self.new_agent()?));
            POOLS.compare_and_swap(&seen, Some(Arc::new(Pools { process, agents })));
        }
    }

    fn new_agent(&self) -> Result<Agent> {
        let proxy = self.proxy.as_deref().map(parse_proxy).transpose()?;
        let roots = self.trust.as_ref().map(Trust::roots).transpose()?.unwrap_or_default();
        #[allow(deprecated, reason = "it lacks post-quantum key exchange, but is quick to build")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::Specific(Arc::new(roots)))
            .unversioned_rustls_crypto_provider(provider);
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .max_idle_connections(2 * IDLE_CONNECTIONS)
            .max_idle_connections_per_host(IDLE_CONNECTIONS)
            .user_agent(concat!("quadrel/", env!("CARGO_PKG_VERSION")))
            .accept_encoding("identity")
            .proxy(proxy)
            .tls_config(tls.build());
        let connector =
            ().chain(ConnectProxyConnector::default())
                .chain(Dialer)
                .chain(RustlsConnector::default());
        Ok(Agent::with_parts(config.build(), connector, Names))
    }
}

fn parse_proxy(text: &str) -> Result<Proxy> {
    let is_http = |p: &Proxy| matches!(p.protocol(), ProxyProtocol::Http | ProxyProtocol::Https);
    Proxy::new(text).ok().filter(is_http).ok_or_else(|| {
        error!(
            InvalidArgument,
            "the proxy {} is not an http:// or https:// URL",
            super::shown(text)
        )
    })
}

impl Trust {
    fn roots(&self) -> Result<Vec<Certificate<'static>>> {
        let mut found = match &self.file {
            None if self.directories.is_none() => load_native_certs(),
            file => load_certs_from_paths(file.as_deref().map(Path::new), None),
        };
        for directory in self.directories.iter().flat_map(env::split_paths) {
            found.certs.extend(load_certs_from_paths(None, Some(&directory)).certs);
        }
        if found.certs.is_empty() {
            let system = "this system; install the package ca-certificates, or set SSL_CERT_FILE";
            let place = self.file.as_deref().or(self.directories.as_deref()).unwrap_or(system);
            let cause = found.errors.first().map(|error| format!(" ({error})")).unwrap_or_default();
            return Err(error!(InvalidArgument, "found no root certificate in {place}{cause}"));
        }
        Ok(found.certs.iter().map(|der| Certificate::from_der(der).to_owned()).collect())
    }
}
