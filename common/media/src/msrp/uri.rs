use std::{
    fmt,
    net::{IpAddr, SocketAddr},
};

/// An MSRP URI with the transport `tcp` (RFC 4975 6). Two are equal as 6.1 says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Uri {
    /// Whether the scheme is `msrps`.
    pub is_secure: bool,
    /// A name in lower case, or an IP address without brackets.
    pub host: String,
    /// The port.
    pub port: Option<u16>,
    /// The session-id.
    pub session: Option<String>,
}

impl Uri {
    /// The URI of a session at an address.
    pub fn new(is_secure: bool, address: SocketAddr, session: impl fmt::Display) -> Self {
        Self {
            is_secure,
            host: address.ip().to_string(),
            port: Some(address.port()),
            session: Some(session.to_string()),
        }
    }

    /// Reads one. Its userinfo and parameters are left out.
    pub fn parse(text: &str) -> Option<Self> {
        let (scheme, rest) = text.split_once("://")?;
        let is_secure = scheme.eq_ignore_ascii_case("msrps");
        let (place, parameters) = rest.split_once(';')?;
        let is_tcp = parameters.split(';').next()?.eq_ignore_ascii_case("tcp");
        let (authority, session) = match place.split_once('/') {
            Some((authority, session)) => (authority, Some(session.to_owned())),
            None => (place, None),
        };
        let authority = authority.rsplit('@').next()?;
        let (host, port) = match authority.rsplit_once(':') {
            Some((host, port)) if !port.ends_with(']') => (host, Some(port.parse().ok()?)),
            _ => (authority, None),
        };
        let host = host.trim_matches(['[', ']']);
        let host = match host.parse::<IpAddr>() {
            Ok(ip) => ip.to_string(),
            Err(_) => host.to_ascii_lowercase(),
        };
        let is_msrp = is_secure || scheme.eq_ignore_ascii_case("msrp");
        (is_msrp && is_tcp && !host.is_empty()).then_some(Self {
            is_secure,
            host,
            port,
            session,
        })
    }

    /// Where it leads, if its host is an IP address.
    pub fn address(&self) -> Option<SocketAddr> {
        Some(SocketAddr::new(self.host.parse().ok()?, self.port?))
    }
}

impl fmt::Display for Uri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_secure { "msrps" } else { "msrp" })?;
        match self.host.contains(':') {
            true => write!(f, "://[{}]", self.host)?,
            false => write!(f, "://{}", self.host)?,
        }
        if let Some(port) = self.port {
            write!(f, ":{port}")?;
        }
        if let Some(session) = &self.session {
            write!(f, "/{session}")?;
        }
        f.write_str(";tcp")
    }
}
