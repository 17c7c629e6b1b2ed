use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

/// The Temporary Mobile Group Identity that names an MBMS bearer: three octets of service ID, and
/// three of MCC and MNC. As text it is 12 hexadecimal digits (TS 24.379 F.2.3).
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Tmgi(pub [u8; 6]);

/// Text that cannot be a TMGI.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a TMGI of 12 hexadecimal digits")]
pub struct InvalidTmgi(String);

impl FromStr for Tmgi {
    type Err = InvalidTmgi;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let digits = text.trim();
        let well_formed = digits.len() == 12 && digits.bytes().all(|b| b.is_ascii_hexdigit());
        let number = u64::from_str_radix(digits, 16).ok().filter(|_| well_formed);
        let number = number.ok_or_else(|| InvalidTmgi(digits.chars().take(80).collect()))?;
        let [_, _, octets @ ..] = number.to_be_bytes();
        Ok(Self(octets))
    }
}

impl TryFrom<String> for Tmgi {
    type Error = InvalidTmgi;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<Tmgi> for String {
    fn from(tmgi: Tmgi) -> Self {
        tmgi.to_string()
    }
}

impl fmt::Display for Tmgi {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|octet| write!(f, "{octet:02X}"))
    }
}

impl fmt::Debug for Tmgi {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tmgi_is_twelve_digits_in_either_case() {
        let tmgi: Tmgi = " 000a0B00f110\n".parse().unwrap();
        assert_eq!(tmgi, Tmgi([0, 0x0a, 0x0b, 0, 0xf1, 0x10]));
        assert_eq!(tmgi.to_string(), "000A0B00F110");
        for text in [
            "",
            "000a0b",
            "+00a0b00f110",
            "000a0b00f11g",
            "000a0b00f1100",
        ] {
            assert!(text.parse::<Tmgi>().is_err(), "{text:?}");
        }
    }
}
