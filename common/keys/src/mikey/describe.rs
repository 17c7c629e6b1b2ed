//! A message in words, a line for each payload.

use std::fmt;

use super::{
    Message,
    message::{Payload, name},
    role,
};
use crate::UidEncoding;

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let purpose = self
            .csb_id
            .purpose()
            .map_or("undefined purpose".to_owned(), |purpose| {
                purpose.to_string()
            });
        writeln!(
            f,
            "HDR      CSB ID {} ({purpose}), PRF {}, CS ID map type {}",
            self.csb_id, self.prf, self.map_type
        )?;
        for session in &self.sessions {
            let (data, spi) = (hex::encode(&session.data), hex::encode(&session.spi));
            writeln!(
                f,
                "  CS     ID {}, policies {:?}, session data [{data}], SPI [{spi}]",
                session.cs_id, session.policies
            )?;
        }
        for payload in &self.payloads {
            writeln!(f, "{payload}")?;
        }
        write!(f, "SIGN     ECCSI {}", hex::encode(&self.signature))?;
        if self.trailing > 0 {
            write!(f, "\n?        {} octets after SIGN, ignored", self.trailing)?;
        }
        Ok(())
    }
}

impl fmt::Display for Payload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Time(time) => write!(f, "T        NTP {} (Unix {})", time.0, time.unix()),
            Self::Rand(rand) => write!(f, "RAND     {}", hex::encode(rand)),
            Self::Identity { role, data, .. } => {
                let text = || data.escape_ascii().to_string();
                let uid = || match data.len() != 32 && UidEncoding::decode(data).is_some() {
                    true => format!("{} (as text)", text()),
                    false => hex::encode(data),
                };
                let (name, value) = match *role {
                    role::INITIATOR => ("IDRi", text()),
                    role::RESPONDER => ("IDRr", text()),
                    role::KMS => ("IDRkms", text()),
                    role::INITIATOR_KMS => ("IDRkmsi", text()),
                    role::RESPONDER_KMS => ("IDRkmsr", text()),
                    role::HASHED_INITIATOR => ("IDRuidi", uid()),
                    role::HASHED_RESPONDER => ("IDRuidr", uid()),
                    other => ("IDR", format!("role {other}: {}", text())),
                };
                write!(f, "{name:8} {value}")
            }
            Self::Policy {
                number,
                protocol,
                values,
            } => {
                let values = Vec::from_iter(
                    values
                        .iter()
                        .map(|(kind, value)| format!("{kind}={}", hex::encode(value))),
                );
                write!(
                    f,
                    "SP       policy {number}, protocol {protocol}: {}",
                    values.join(" ")
                )
            }
            Self::Sakke {
                parameter_set,
                scheme,
                data,
            } => {
                write!(
                    f,
                    "SAKKE    parameter set {parameter_set}, ID scheme {scheme}, {} octets",
                    data.len()
                )
            }
            Self::Extension { kind, data } => {
                let name = match *kind {
                    super::SAKKE_TO_SELF => " (SAKKE-to-self)",
                    super::KEY_PARAMETERS => " (key parameters)",
                    _ => "",
                };
                write!(f, "EXT      type {kind}{name}, {} octets", data.len())
            }
            Self::Other { kind } => write!(f, "{:8} payload type {kind}, ignored", name(*kind)),
        }
    }
}
