//! What a bearer's settings must be, and what is chosen for those that are left out.

use std::{fmt::Debug, net::IpAddr, ops::RangeInclusive};

use mcx_media::plane::mbms::{BearerConfig, ports_per_subchannel};
use mcx_signalling::mbms::BearerSettings;
use mcx_types::{Refusal, Service, Tmgi};

const DEFAULT_SUBCHANNELS: u16 = 8;
const MAX_SUBCHANNELS: u16 = 256;
/// TS 23.003 15.3
const MAX_SERVICE_AREAS: usize = 256;

pub(super) fn invalid(hint: impl Into<String>) -> Refusal {
    Refusal::new(400, "TS 24.379 14.2.2.2", hint)
}

/// Checks each setting by itself, and gives the TMGI.
pub(super) fn check(settings: &BearerSettings) -> Result<Tmgi, Refusal> {
    let tmgi = settings.tmgi.ok_or_else(|| {
        invalid("the bearer has no tmgi: give it 12 hexadecimal digits, such as 00000100F110")
    })?;
    if service(settings) == Service::Mcdata {
        return Err(invalid(
            "a bearer does not carry MCData: set service to mcptt or mcvideo",
        ));
    }
    if service(settings) == Service::Mcvideo && settings.old_name == Some(true) {
        return Err(invalid(
            "old_name is for MCPTT's old clients: leave it out for MCVideo",
        ));
    }
    if let Some(address) = settings.address.filter(|address| !address.is_multicast()) {
        return Err(invalid(format!(
            "the address {address} is not a multicast address: take one from 239.255.0.0/16, or leave it out"
        )));
    }
    if !(1..=MAX_SERVICE_AREAS).contains(&settings.service_areas.len()) {
        return Err(invalid(format!(
            "service_areas must list 1 to {MAX_SERVICE_AREAS} areas: [0] is the whole network"
        )));
    }
    let count = subchannels(settings);
    if !(1..=MAX_SUBCHANNELS).contains(&count) {
        return Err(invalid(format!(
            "subchannels is {count}: set it to 1 to {MAX_SUBCHANNELS}"
        )));
    }
    let highest = u16::MAX - span(settings);
    match settings.port {
        Some(port) if !(1..=highest).contains(&port) => Err(invalid(format!(
            "port is {port}: with {count} subchannels above it, set it to 1 to {highest}"
        ))),
        _ => Ok(tmgi),
    }
}

/// What the media plane needs of a new bearer. `settings` get the same defaults.
pub(super) fn complete(tmgi: Tmgi, settings: &mut BearerSettings) -> BearerConfig {
    // 239.255.255.0/24 has fixed uses (RFC 2365 9).
    let random = || IpAddr::from([239, 255, rand::random_range(1..255), rand::random()]);
    let service = *settings.service.insert(service(settings));
    settings.qci = Some(qci(settings));
    BearerConfig {
        tmgi,
        service,
        address: *settings.address.get_or_insert_with(random),
        port: settings.port,
        subchannels: *settings.subchannels.get_or_insert(DEFAULT_SUBCHANNELS),
        interface: settings.interface.clone(),
        ttl: *settings.ttl.get_or_insert(0),
        mscck: None,
        old_name: *settings.old_name.get_or_insert(false),
    }
}

/// An update keeps the SDP and the frequency (14.2.2.3 steps 3 and 7), and so the socket.
pub(super) fn inherit(new: &mut BearerSettings, old: &BearerSettings) -> Result<(), Refusal> {
    keep("service", &mut new.service, &old.service)?;
    new.qci = Some(qci(new));
    keep("frequency", &mut new.frequency, &old.frequency)?;
    keep("address", &mut new.address, &old.address)?;
    keep("port", &mut new.port, &old.port)?;
    keep("subchannels", &mut new.subchannels, &old.subchannels)?;
    keep("interface", &mut new.interface, &old.interface)?;
    keep("ttl", &mut new.ttl, &old.ttl)?;
    keep("protected", &mut new.protected, &old.protected)?;
    keep("old_name", &mut new.old_name, &old.old_name)
}

fn keep<T: Clone + PartialEq + Debug>(
    name: &str,
    new: &mut Option<T>,
    old: &Option<T>,
) -> Result<(), Refusal> {
    if new.is_some() && new != old {
        let was = old.as_ref().map_or("unset".into(), |it| format!("{it:?}"));
        let hint = format!(
            "an update cannot change {name}, which is {was}: delete the bearer and activate it again"
        );
        return Err(Refusal::new(409, "TS 24.379 14.2.2.3", hint));
    }
    new.clone_from(old);
    Ok(())
}

/// Refuses a bearer that shares an address and a port with `other`.
pub(super) fn check_apart(new: &BearerSettings, other: &BearerSettings) -> Result<(), Refusal> {
    let (Some(own), Some(theirs), Some(tmgi)) = (ports(new), ports(other), other.tmgi) else {
        return Ok(());
    };
    if new.address != other.address || own.end() < theirs.start() || theirs.end() < own.start() {
        return Ok(());
    }
    let ((from, to), (their_from, their_to)) = (own.into_inner(), theirs.into_inner());
    let hint = format!(
        "the ports {from} to {to} overlap {their_from} to {their_to} of the bearer {tmgi}: choose another port or address"
    );
    Err(Refusal::new(409, "TS 24.379 14.2.2.2", hint))
}

pub(super) fn service(settings: &BearerSettings) -> Service {
    settings.service.unwrap_or(Service::Mcptt)
}

/// By default that of Mission Critical voice or video (TS 23.203 table 6.1.7).
pub(super) fn qci(settings: &BearerSettings) -> u8 {
    settings.qci.unwrap_or(match service(settings) {
        Service::Mcvideo => 67,
        Service::Mcptt | Service::Mcdata => 65,
    })
}

pub(super) fn subchannels(settings: &BearerSettings) -> u16 {
    settings.subchannels.unwrap_or(DEFAULT_SUBCHANNELS)
}

/// How far the last port is above the first.
fn span(settings: &BearerSettings) -> u16 {
    ports_per_subchannel(service(settings)) * (subchannels(settings) + 1) - 1
}

fn ports(settings: &BearerSettings) -> Option<RangeInclusive<u16>> {
    let port = settings.port?;
    Some(port..=port.saturating_add(span(settings)))
}
