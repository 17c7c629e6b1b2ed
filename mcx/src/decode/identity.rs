//! One end of a message, and the identifier that ECCSI and SAKKE know it by.

use std::fmt;

use clap::ValueEnum;
use mcx_keys::{
    NtpTime, UidEncoding,
    mikey::{Message, Party},
};

use super::{
    args::{Args, Encoding},
    material::{Authority, KeySet},
    report,
};
use crate::failure::Failure;

/// The ID scheme of RFC 6509 3.2.
const MONTHLY_TEL_URI: u8 = 1;

pub(super) struct End<'a> {
    message: &'a Message,
    args: &'a Args,
    /// `initiator` or `responder`, which also names its flag.
    role: &'static str,
    pub(super) kms: Authority,
    pub(super) uri: Option<String>,
    /// The UID that the message carries in place of the URI.
    hidden: Option<[u8; 32]>,
}

impl<'a> End<'a> {
    pub(super) fn new(
        message: &'a Message,
        args: &'a Args,
        role: &'static str,
        party: Option<Party<'_>>,
        kms: Authority,
    ) -> Self {
        let (uri, hidden) = match party {
            Some(Party::Named(uri)) => (Some(uri.to_owned()), None),
            Some(Party::Hidden(uid)) => (None, UidEncoding::decode(uid)),
            None => (None, None),
        };
        Self {
            message,
            args,
            role,
            kms,
            uri,
            hidden,
        }
    }

    /// Takes the URI from its flag, unless the message contradicts it.
    pub(super) fn called(mut self, uri: Option<&str>) -> Result<Self, Failure> {
        let Some(uri) = uri.map(str::trim) else {
            return Ok(self);
        };
        let uid = self.period().and_then(|period| self.uid_of(uri, period));
        let is_other = match (&self.uri, self.hidden, uid) {
            (Some(named), ..) => named != uri,
            (None, Some(hidden), Some(uid)) => hidden != uid,
            _ => false,
        };
        if is_other {
            let role = self.role;
            let cure = match self.hidden {
                Some(_) => {
                    format!("check --{role} (with or without sip:), the KMS URI and the key period")
                }
                None => format!("leave --{role} out"),
            };
            return Err(Failure::new(
                format!("the {role} is {self}, which is not {uri}"),
                cure,
            ));
        }
        self.uri = Some(uri.to_owned());
        Ok(self)
    }

    /// Takes a hidden URI from the key set that has its UID.
    pub(super) fn learn_uri(&mut self, sets: &[KeySet]) {
        if let Some(set) = sets
            .iter()
            .find(|set| self.owns(set) && !set.uri.is_empty())
        {
            self.uri = Some(set.uri.clone());
        }
    }

    /// Whether its URI is only the user's word, for want of the means to hash it.
    pub(super) fn is_unchecked(&self) -> bool {
        let can_hash = self.kms.periods.is_some() && self.kms.uri.is_some();
        self.uri.is_some() && self.hidden.is_some() && !can_hash
    }

    pub(super) fn period(&self) -> Option<u64> {
        let timed = || Some(self.kms.periods?.at(self.message.time().ok()?));
        self.args.key_period_no.or_else(timed)
    }

    pub(super) fn owns(&self, set: &KeySet) -> bool {
        match (self.hidden, &self.uri) {
            (Some(uid), _) => {
                set.uid == Some(uid)
                    || set.period.and_then(|period| self.uid_of(&set.uri, period)) == Some(uid)
            }
            (None, uri) => {
                uri.as_ref() == Some(&set.uri)
                    && self
                        .period()
                        .is_none_or(|period| set.period == Some(period))
            }
        }
    }

    /// The identifier, as the flags say to form it.
    pub(super) fn identifier(&self) -> Result<Vec<u8>, Failure> {
        if let Some(monthly) = self.monthly_identifier() {
            return Ok(monthly);
        }
        let role = self.role;
        let uid = self.uid(self.period()).ok_or_else(|| {
            let lacks = |flag| {
                Failure::wrong_call(
                    format!("the {role}'s UID cannot be formed"),
                    format!("pass {flag}"),
                )
            };
            match (&self.uri, &self.kms.uri, self.kms.periods) {
                (None, ..) => lacks(format!(
                    "--{role}, as the message has no usable identity for it"
                )),
                (_, None, _) => lacks("--kms-uri or --certificate".into()),
                (_, _, None) => lacks("--key-period or --certificate".into()),
                _ => Failure::new("the message has no timestamp", "pass --key-period-no"),
            }
        })?;
        Ok(self.args.uid_encoding.apply(&uid))
    }

    /// The flags with which `works` would accept the identifier, if there are any.
    pub(super) fn other_reading(&self, works: impl Fn(&[u8]) -> bool) -> Option<String> {
        let own = self.period();
        let mut periods = vec![own];
        if let (None, Some(own)) = (self.hidden, own) {
            // A sender may be late or early at a roll-over, and some KMSs count periods from 1970.
            let from_1970 = self.kms.periods.zip(self.message.time().ok());
            let from_1970 = from_1970.map(|(periods, time)| periods.at(NtpTime(time.unix())));
            periods.extend([own.checked_sub(1), own.checked_add(1), from_1970]);
        }
        periods.into_iter().find_map(|period| {
            let uid = self.uid(period)?;
            let encoding = Encoding::value_variants()
                .iter()
                .find(|form| works(&form.apply(&uid)))?;
            let flags = [
                (*encoding != self.args.uid_encoding)
                    .then(|| format!("--uid-encoding {}", encoding.name())),
                period
                    .filter(|_| period != own)
                    .map(|period| format!("--key-period-no {period}")),
            ];
            Some(Vec::from_iter(flags.into_iter().flatten()).join(" "))
        })
    }

    fn uid(&self, period: Option<u64>) -> Option<[u8; 32]> {
        self.hidden
            .or_else(|| self.uid_of(self.uri.as_ref()?, period?))
    }

    fn uid_of(&self, uri: &str, period: u64) -> Option<[u8; 32]> {
        Some(self.kms.periods?.uid(uri, self.kms.uri.as_ref()?, period))
    }

    /// Some MC clients name this scheme and hash all the same, so the URI decides too.
    fn monthly_identifier(&self) -> Option<Vec<u8>> {
        let uri = self.uri.as_ref().filter(|uri| uri.starts_with("tel:"))?;
        let date = report::utc(self.message.time().ok()?);
        let month = date.get(..7)?;
        (self.message.id_scheme() == Some(MONTHLY_TEL_URI))
            .then(|| format!("{month}\0{uri}\0").into())
    }
}

impl fmt::Display for End<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let period = self.period();
        let uid = self
            .uid(period)
            .filter(|_| self.monthly_identifier().is_none());
        let parts = [
            self.uri.clone(),
            uid.map(|uid| format!("UID {}", hex::encode(uid))),
            period.map(|period| format!("key period {period}")),
        ];
        match &Vec::from_iter(parts.into_iter().flatten())[..] {
            [] => f.write_str("not named"),
            parts => f.write_str(&parts.join(", ")),
        }
    }
}
