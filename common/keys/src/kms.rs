//! The holder of a domain's master secrets.

use std::{collections::VecDeque, sync::Arc};

use parking_lot::Mutex;

use crate::{
    Domain, Error, KeySet, Periods, UidEncoding, eccsi, leading, malformed, mikey::Message, sakke,
};

const SAKKE_SECRET: usize = 128;
const SECRETS: usize = SAKKE_SECRET + 32;
/// Each holds its pairing tables, and few identities and periods are in use at once.
const KEPT: usize = 32;

/// Makes the keys of any identity in its domain.
pub struct Kms {
    domain: Domain,
    sakke: sakke::MasterSecret,
    eccsi: eccsi::MasterSecret,
}

impl Kms {
    /// New master secrets, to be stored.
    pub fn generate_secrets() -> Vec<u8> {
        rand::random::<[u8; SECRETS]>().to_vec()
    }

    /// The KMS at `uri` with these master secrets.
    pub fn new(
        uri: &str,
        periods: Periods,
        encoding: UidEncoding,
        secrets: &[u8],
    ) -> Result<Self, Error> {
        if secrets.len() != SECRETS {
            return Err(malformed(format!(
                "the KMS master secrets are not {SECRETS} octets"
            )));
        }
        let sakke = sakke::MasterSecret::new(&secrets[..SAKKE_SECRET])?;
        let eccsi = eccsi::MasterSecret::new(leading(&secrets[SAKKE_SECRET..]));
        let domain = Domain {
            uri: uri.to_owned(),
            periods,
            encoding,
            sakke: sakke.public_key()?,
            eccsi: eccsi.public_key(),
        };
        Ok(Self {
            domain,
            sakke,
            eccsi,
        })
    }

    /// Its public side.
    pub fn domain(&self) -> &Domain {
        &self.domain
    }

    /// The keys of `identity` in a key period.
    pub fn key_set(&self, identity: &str, period: u64) -> Result<KeySet, Error> {
        let identifier = self.domain.identifier(identity, period);
        Ok(KeySet {
            identity: identity.to_owned(),
            period,
            receiver: self.sakke.receiver_key(&identifier)?,
            signer: self.eccsi.signing_key(&identifier),
        })
    }
}

/// The servers' own key sets, each made when its period is first met.
pub struct Keyring {
    kms: Arc<Kms>,
    sets: Mutex<VecDeque<Arc<KeySet>>>,
}

impl Keyring {
    /// A keyring that `kms` fills.
    pub fn new(kms: Arc<Kms>) -> Self {
        Self {
            kms,
            sets: Mutex::default(),
        }
    }

    /// The domain of its keys.
    pub fn domain(&self) -> &Domain {
        self.kms.domain()
    }

    /// The form of the UID, other than the domain's, in which `message` is encapsulated to a server's
    /// `identity`. It costs two pairings. The signature cannot tell: its keys are of the domain's form.
    pub fn other_form(&self, message: &Message, identity: &str) -> Option<UidEncoding> {
        let domain = self.domain();
        let uid = domain.uid(identity, domain.periods.at(message.time().ok()?));
        let opens = |form: &UidEncoding| {
            let identifier = form.apply(&uid);
            let rsk = self.kms.sakke.receiver_key(&identifier);
            rsk.is_ok_and(|rsk| message.recover(&domain.sakke, &identifier, &rsk).is_ok())
        };
        let others = UidEncoding::ALL.into_iter();
        others.filter(|form| *form != domain.encoding).find(opens)
    }

    /// The keys of a server's `identity` in a key period.
    pub fn get(&self, identity: &str, period: u64) -> Result<Arc<KeySet>, Error> {
        let mut sets = self.sets.lock();
        if let Some(set) = sets
            .iter()
            .find(|set| set.period == period && set.identity == identity)
        {
            return Ok(set.clone());
        }
        let set = Arc::new(self.kms.key_set(identity, period)?);
        sets.truncate(KEPT - 1);
        sets.push_front(set.clone());
        Ok(set)
    }
}
