//! Why one attempt failed, and whether another may do better.
//!
//! No text that a server sent gets into a message as it came, since it may repeat a secret.

use std::io::{self, ErrorKind as Io};
use std::time::Duration;

use crate::error::{Error, ErrorKind, error};

pub type Attempt<T> = Result<T, Failure>;

pub enum Failure {
    Lasting(Error),
    /// Worth a retry, after at least the pause that the server asked for.
    Passing(Error, Duration),
}

impl Failure {
    pub fn lasting(kind: Io, message: impl Into<String>) -> Self {
        Self::Lasting(io::Error::new(kind, message.into()).into())
    }

    pub fn passing(kind: Io, message: impl Into<String>) -> Self {
        Self::Passing(io::Error::new(kind, message.into()).into(), Duration::ZERO)
    }

    pub fn replaced() -> Self {
        error!(Replaced, "it was replaced while it was being read; open it again").into()
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Lasting(error)
    }
}

impl From<ureq::Error> for Failure {
    fn from(error: ureq::Error) -> Self {
        use ureq::Error::*;
        match error {
            Io(error) => of_socket(error),
            Rustls(error) => of_tls(&error),
            Tls(cause) => Self::lasting(io::ErrorKind::InvalidData, format!("TLS failed: {cause}")),
            ConnectProxyFailed(cause) if cause.contains("responded 4") => {
                Self::lasting(io::ErrorKind::PermissionDenied, format!("the {cause}"))
            }
            ConnectProxyFailed(cause) => {
                Self::passing(io::ErrorKind::ConnectionRefused, format!("the {cause}"))
            }
            Http(_) | BadUri(_) => error!(InvalidArgument, "it is not a valid URL").into(),
            _ => Self::passing(io::ErrorKind::InvalidData, "the answer is not valid HTTP"),
        }
    }
}

fn of_socket(error: io::Error) -> Failure {
    if let Some(inner) = error.get_ref() {
        if let Some(ours) = inner.downcast_ref::<Error>() {
            debug_assert_eq!(ours.kind(), ErrorKind::Cancelled);
            return ours.clone().into();
        }
        if let Some(tls) = inner.downcast_ref() {
            return of_tls(tls);
        }
    }
    match error.kind() {
        Io::UnexpectedEof | Io::ConnectionReset | Io::ConnectionAborted | Io::BrokenPipe => {
            Failure::passing(Io::ConnectionReset, "the connection was dropped")
        }
        // These kinds tell callers about the object, which a socket knows nothing of.
        Io::NotFound | Io::Unsupported => Failure::passing(Io::Other, error.to_string()),
        kind => Failure::passing(kind, error.to_string()),
    }
}

fn of_tls(error: &rustls::Error) -> Failure {
    let advice = match error {
        rustls::Error::InvalidCertificate(rustls::CertificateError::UnknownIssuer) => {
            "; name a private authority in SSL_CERT_FILE, or for S3 in AWS_CA_BUNDLE"
        }
        _ => "",
    };
    Failure::lasting(Io::InvalidData, format!("TLS failed: {error}{advice}"))
}
