//! The ports of a bearer.

use std::{collections::VecDeque, net::IpAddr, sync::Arc};

use mcx_media::{
    plane::mbms::{BearerConfig, ports_per_subchannel},
    subchannel::Tmgi,
};
use parking_lot::Mutex;

/// Where a random general purpose port lies: above the media range of other servers on the machine.
const RANDOM_PORTS: std::ops::Range<u16> = 33_000..60_000;

/// The subchannels of one bearer. Clones share them.
#[derive(Clone, Debug)]
pub(crate) struct Subchannels {
    pub(crate) tmgi: Tmgi,
    pub(crate) address: IpAddr,
    pub(crate) general_port: u16,
    /// Media ports are used in turn, so that the last packets of one group do not reach the next.
    free: Arc<Mutex<VecDeque<u16>>>,
}

/// A media port and those above it that its subchannel takes, until it is dropped.
pub(crate) struct Lease {
    pub(crate) port: u16,
    give_back: Box<dyn Fn(u16) + Send>,
}

impl Subchannels {
    /// An error is in plain words.
    pub(crate) fn new(config: &BearerConfig) -> Result<Self, String> {
        let general_port = config
            .port
            .unwrap_or_else(|| rand::random_range(RANDOM_PORTS) & !1);
        let (count, step) = (config.subchannels, ports_per_subchannel(config.service));
        let last = u32::from(general_port) + u32::from(step) * (u32::from(count) + 1) - 1;
        if general_port == 0 || count == 0 || last > u16::MAX.into() {
            return Err(format!(
                "{count} subchannels from port {general_port} on do not fit: a bearer has at least one, and each takes {step} ports from 1 to 65535"
            ));
        }
        if !config.address.is_multicast() {
            return Err(format!("{} is not a multicast address", config.address));
        }
        Ok(Self {
            tmgi: config.tmgi,
            address: config.address,
            general_port,
            free: Arc::new(Mutex::new(
                (1..=count).map(|n| general_port + step * n).collect(),
            )),
        })
    }

    /// With none to lease.
    pub(crate) fn emptied(self) -> Self {
        Self {
            free: Arc::default(),
            ..self
        }
    }

    pub(crate) fn lease(&self) -> Option<Lease> {
        let port = self.free.lock().pop_front()?;
        let free = Arc::clone(&self.free);
        Some(Lease::new(port, move |port| free.lock().push_back(port)))
    }
}

impl Lease {
    pub(crate) fn new(port: u16, give_back: impl Fn(u16) + Send + 'static) -> Self {
        Self {
            port,
            give_back: Box::new(give_back),
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        (self.give_back)(self.port);
    }
}
