//! Locating a SIP server by DNS (RFC 3263 4).

use std::{
    io,
    net::{IpAddr, SocketAddr},
    time::{Duration, Instant},
};

use hickory_resolver::{
    TokioResolver,
    config::{LookupIpStrategy, NameServerConfig, ResolverConfig},
    net::{NetError, runtime::TokioRuntimeProvider},
    proto::rr::{Name, RData, RecordType, rdata::SRV},
};

use super::{NextHop, settings::Target};
use crate::Transport;

const QUERY_TIMEOUT: Duration = Duration::from_secs(2);
const LONGEST_TTL: Duration = Duration::from_secs(3600);
const MAX_SERVERS: usize = 16;
/// Each transport with its NAPTR service and its SRV prefix. Most MC requests are too large for UDP.
const SERVICES: [(Transport, &str, &str); 3] = [
    (Transport::Tcp, "SIP+D2T", "_sip._tcp"),
    (Transport::Udp, "SIP+D2U", "_sip._udp"),
    (Transport::Tls, "SIPS+D2T", "_sips._tcp"),
];

/// The places to try in order, and when to ask again; or why no name server answered.
pub(super) type Found = Result<(Vec<Target>, Instant), String>;

#[derive(Clone)]
pub(super) struct Dns {
    resolver: TokioResolver,
    has_tls: bool,
}

/// One next hop's queries.
struct Search {
    dns: Dns,
    until: Instant,
    failure: Option<String>,
}

impl Dns {
    pub(super) fn new(name_servers: &[SocketAddr], has_tls: bool) -> io::Result<Self> {
        let servers = name_servers.iter().map(|address| {
            let mut server = NameServerConfig::udp_and_tcp(address.ip());
            for connection in &mut server.connections {
                connection.port = address.port();
            }
            server
        });
        let config = ResolverConfig::from_name_servers(servers.collect());
        // Without /etc/resolv.conf, addresses and /etc/hosts still serve.
        let system = name_servers.is_empty().then(TokioResolver::builder_tokio);
        let mut builder = system.and_then(Result::ok).unwrap_or_else(|| {
            TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
        });
        let options = builder.options_mut();
        (options.timeout, options.attempts) = (QUERY_TIMEOUT, 1);
        options.ip_strategy = LookupIpStrategy::Ipv4AndIpv6;
        options.negative_max_ttl = Some(Duration::from_secs(30));
        let resolver = builder.build().map_err(io::Error::other)?;
        Ok(Self { resolver, has_tls })
    }

    pub(super) async fn locate(self, hop: &NextHop) -> Found {
        let mut search = Search {
            dns: self,
            until: Instant::now() + LONGEST_TTL,
            failure: None,
        };
        let targets = search.run(hop).await;
        match search.failure {
            Some(failure) if targets.is_empty() => Err(failure),
            // Part of the answer is missing, so it is not kept for long.
            Some(_) => Ok((targets, Instant::now() + QUERY_TIMEOUT * 15)),
            None => Ok((targets, search.until)),
        }
    }
}

impl Search {
    async fn run(&mut self, hop: &NextHop) -> Vec<Target> {
        let Ok(host) = Name::from_ascii(&hop.host) else {
            return Vec::new();
        };
        let (mut targets, mut has_servers) = (Vec::new(), false);
        if hop.port.is_none() {
            for (transport, name) in self.services(hop, &host).await {
                for server in self.servers(name).await {
                    has_servers = true;
                    let addresses = self.addresses(server.target).await.into_iter();
                    targets.extend(addresses.map(|ip| (transport, (ip, server.port).into())));
                }
            }
        }
        if !has_servers {
            targets.extend(self.addresses(host).await.into_iter().map(|ip| hop.at(ip)));
        }
        targets
    }

    /// The SRV names to ask for, each with its transport (4.1).
    async fn services(&mut self, hop: &NextHop, host: &Name) -> Vec<(Transport, Name)> {
        let has_tls = self.dns.has_tls;
        let usable = SERVICES
            .into_iter()
            .filter(|(transport, ..)| match hop.transport {
                Some(wanted) => *transport == wanted,
                None => *transport != Transport::Tls || has_tls,
            });
        let mut pointers = Vec::new();
        if hop.transport.is_none() {
            for data in self.query(host.clone(), RecordType::NAPTR).await {
                if let RData::NAPTR(naptr) = data
                    && naptr.flags.eq_ignore_ascii_case(b"s")
                    && let Some((transport, ..)) = usable.clone().find(|(_, service, _)| {
                        naptr.services.eq_ignore_ascii_case(service.as_bytes())
                    })
                {
                    pointers.push((
                        (naptr.order, naptr.preference),
                        transport,
                        naptr.replacement,
                    ));
                }
            }
        }
        if pointers.is_empty() {
            let name = |prefix| Name::from_ascii(format!("{prefix}.{}", hop.host)).ok();
            return usable
                .filter_map(|(transport, _, prefix)| Some((transport, name(prefix)?)))
                .collect();
        }
        pointers.sort_by_key(|(rank, ..)| *rank);
        let first = pointers.into_iter().take(SERVICES.len());
        first
            .map(|(_, transport, name)| (transport, name))
            .collect()
    }

    /// By priority, and within one at random by weight (RFC 2782).
    async fn servers(&mut self, name: Name) -> Vec<SRV> {
        let mut servers = Vec::new();
        for data in self.query(name, RecordType::SRV).await {
            if let RData::SRV(server) = data {
                // The least of these draws falls to each server in proportion to its weight.
                let draw = -rand::random::<f64>().ln() / (f64::from(server.weight) + 0.01);
                servers.push((draw, server));
            }
        }
        servers.sort_by(|(x, a), (y, b)| a.priority.cmp(&b.priority).then(x.total_cmp(y)));
        servers
            .into_iter()
            .take(MAX_SERVERS)
            .map(|(_, server)| server)
            .collect()
    }

    async fn addresses(&mut self, host: Name) -> Vec<IpAddr> {
        // The target "." says that there is no such service.
        if host.is_root() {
            return Vec::new();
        }
        let answer = self.dns.resolver.lookup_ip(host).await;
        let Some(lookup) = self.note(answer) else {
            return Vec::new();
        };
        self.until = self.until.min(lookup.valid_until());
        lookup.iter().take(MAX_SERVERS).collect()
    }

    async fn query(&mut self, name: Name, kind: RecordType) -> Vec<RData> {
        // One silent name server must not cost a timeout for each question.
        if self.failure.is_some() {
            return Vec::new();
        }
        let answer = self.dns.resolver.lookup(name, kind).await;
        let Some(lookup) = self.note(answer) else {
            return Vec::new();
        };
        self.until = self.until.min(lookup.valid_until());
        lookup
            .answers()
            .iter()
            .map(|record| record.data.clone())
            .collect()
    }

    fn note<T>(&mut self, answer: Result<T, NetError>) -> Option<T> {
        if let Err(error) = &answer
            && !error.is_no_records_found()
        {
            self.failure = Some(error.to_string());
        }
        answer.ok()
    }
}
