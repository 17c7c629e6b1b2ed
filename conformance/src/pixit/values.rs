//! The forms of the PIXIT's values.

use std::net::{SocketAddr, ToSocketAddrs};

use serde::{Deserialize, Deserializer, de::Error};
use url::Url;

pub(super) fn address<'de, D: Deserializer<'de>>(from: D) -> Result<Option<SocketAddr>, D::Error> {
    let text = String::deserialize(from)?;
    let mut found = text
        .to_socket_addrs()
        .map_err(|error| D::Error::custom(format!("{text:?} is no host:port ({error})")))?;
    Ok(found.next())
}

pub(super) fn url<'de, D: Deserializer<'de>>(from: D) -> Result<Url, D::Error> {
    let text = String::deserialize(from)?;
    Url::parse(&text)
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"))
        .ok_or_else(|| D::Error::custom(format!("{text:?} is no HTTP or HTTPS URL")))
}

pub(super) fn optional_url<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Url>, D::Error> {
    url(from).map(Some)
}

pub(super) fn octets<'de, D: Deserializer<'de>, const N: usize>(
    from: D,
) -> Result<Option<[u8; N]>, D::Error> {
    let octets = String::deserialize(from)
        .ok()
        .and_then(|text| hex::decode(text.trim()).ok()?.try_into().ok());
    octets.map(Some).ok_or_else(|| {
        D::Error::custom(format!(
            "this takes {} hex digits in quotation marks",
            2 * N
        ))
    })
}

/// The usual error would quote a password that lacks its quotation marks.
pub(super) fn secret<'de, D: Deserializer<'de>>(from: D) -> Result<String, D::Error> {
    String::deserialize(from)
        .map_err(|_| D::Error::custom("a password or token must be in quotation marks"))
}
