//! What each request is answered with (TS 33.180 D.2.3 to D.2.6, D.3.1).

use mcx_documents::xml::Element;
use mcx_keys::NtpTime;
use mcx_protection::kms::{self, element};
use mcx_types::{Refusal, UserId};

use crate::{Server, internal, request::Client};

impl Server {
    /// The content of the `<KmsMessage>`.
    pub(crate) fn provide(&self, client: &Client) -> Result<Element, Refusal> {
        let domain = self.kms.domain();
        let message = |name| element(name).with_attribute("Version", "1.0.0");
        let (kind, rest) = client
            .resource
            .split_once('/')
            .unwrap_or((&client.resource, ""));
        match (kind, rest) {
            ("init", "") => Ok(message("KmsInit").with_child(kms::certificate(domain))),
            ("keyprov", _) => Ok(message("KmsKeyProv").with_children(self.key_sets(client, rest)?)),
            ("cert", other) if other != domain.uri => Err(Refusal::new(
                404,
                "TS 33.180 D.2.6",
                format!("there is no certificate of the KMS {other:.200}"),
            )),
            ("cert" | "certcache", _) => Ok(message("KmsCertCache")
                .with_attribute("CacheNum", "1")
                .with_child(kms::certificate(domain))),
            _ => Err(Refusal::new(
                404,
                "TS 33.180 D.2.1",
                "this KMS serves init, keyprov, certcache and cert",
            )),
        }
    }

    /// `asked` is empty, a URI, or a URI and a time.
    fn key_sets(&self, client: &Client, asked: &str) -> Result<Vec<Element>, Refusal> {
        let periods = self.kms.domain().periods;
        let now = client.head.time;
        let current = periods.at(now);
        // No further ahead, or a user who is disabled would keep working keys.
        let latest = periods
            .at(NtpTime(
                now.0.saturating_add(self.transport.settings.roll_over_s),
            ))
            .min(current + 1);
        // A user part may have a slash, but the host follows it.
        let timed = asked
            .rsplit_once('/')
            .filter(|(_, last)| !last.contains('@'))
            .map(|(uri, time)| timestamp(time).map(|time| (uri, time)))
            .transpose()?;
        let (uri, wanted) = match timed.map(|(uri, time)| (uri, periods.at(time))) {
            Some((_, period)) if period > current + 1 => {
                return Err(Refusal::new(
                    403,
                    "TS 33.180 D.2.4",
                    "keys are given out up to the next key period",
                ));
            }
            Some((uri, period)) => (uri, period..=period),
            None => (asked, current..=latest),
        };
        let ids: Vec<&UserId> = match uri {
            "" => client.ids.iter().collect(),
            uri => vec![client.own(uri)?],
        };
        let set = |(period, id): (u64, &UserId)| {
            let set = self.kms.key_set(id.as_str(), period).map_err(internal)?;
            kms::key_set(
                self.kms.domain(),
                &set,
                client.keys.as_ref().map(|keys| &keys.trk),
            )
            .map_err(internal)
        };
        wanted
            .flat_map(|period| ids.iter().map(move |id| (period, *id)))
            .map(set)
            .collect()
    }
}

/// An NTP-UTC timestamp of 64 bits, in hex.
fn timestamp(text: &str) -> Result<NtpTime, Refusal> {
    let mut bytes = [0; 8];
    hex::decode_to_slice(text, &mut bytes).map_err(|_| {
        let hint = format!("the time {text:.40} is not an NTP timestamp of 16 hex digits");
        Refusal::new(400, "TS 33.180 D.2.4", hint)
    })?;
    Ok(NtpTime::from_wire((u64::from_be_bytes(bytes) >> 32) as u32))
}
