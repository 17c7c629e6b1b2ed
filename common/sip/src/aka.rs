//! IMS AKA with Milenage (RFC 3310, TS 33.102 6.3), for the network and for a USIM.
//!
//! CK and IK are not given out, because nothing here sets up IPsec.

use std::{array, fmt};

use aws_lc_rs::constant_time::verify_slices_are_equal;
use base64::{Engine, engine::general_purpose::STANDARD};
use milenage::Milenage;

use crate::{
    Request,
    digest::{Challenge, Credentials},
};

/// The authentication management field of the vectors made here.
pub const AMF: [u8; 2] = [0x80, 0];
/// MAC-S is computed over this one (TS 33.102 6.3.3).
const RESYNC_AMF: [u8; 2] = [0, 0];

/// What a USIM and its network share.
#[derive(Clone)]
pub struct Keys {
    /// The subscriber key K.
    pub k: [u8; 16],
    /// The operator variant, as derived for this K.
    pub opc: [u8; 16],
}

impl Keys {
    /// Derives OPc from OP.
    pub fn with_op(k: [u8; 16], op: [u8; 16]) -> Self {
        let opc = *Milenage::new_with_op(k, op).opc();
        Self { k, opc }
    }

    /// Reads K and OPc, of 32 hex digits each.
    pub fn from_hex(k: &str, opc: &str) -> Option<Self> {
        let key = |text| hex::decode(text).ok()?.try_into().ok();
        Some(Self {
            k: key(k)?,
            opc: key(opc)?,
        })
    }

    fn milenage(&self) -> Milenage {
        Milenage::new_with_opc(self.k, self.opc)
    }
}

impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keys").finish_non_exhaustive()
    }
}

/// The network's side of one challenge.
pub struct Vector {
    rand: [u8; 16],
    autn: [u8; 16],
    xres: [u8; 8],
}

impl Vector {
    /// A vector with a new RAND, for the low 48 bits of `sqn`.
    pub fn new(keys: &Keys, sqn: u64) -> Self {
        Self::with(keys, sqn, rand::random(), AMF)
    }

    fn with(keys: &Keys, sqn: u64, rand: [u8; 16], amf: [u8; 2]) -> Self {
        let (mut milenage, sqn) = (keys.milenage(), octets(sqn));
        let (xres, _, _, ak) = milenage.f2345(&rand);
        let mut autn = [0; 16];
        autn[..6].copy_from_slice(&xor(sqn, ak));
        autn[6..8].copy_from_slice(&amf);
        autn[8..].copy_from_slice(&milenage.f1(&rand, &sqn, &amf));
        Self { rand, autn, xres }
    }

    /// The nonce of the challenge (RFC 3310 3.2).
    pub fn nonce(&self) -> String {
        STANDARD.encode([self.rand, self.autn].as_flattened())
    }

    /// The digest password that the client must have used.
    pub fn xres(&self) -> &[u8] {
        &self.xres
    }

    /// The USIM's highest SQN, if `auts` is its genuine answer to this vector (RFC 3310 3.4).
    pub fn read_auts(&self, keys: &Keys, auts: &str) -> Option<u64> {
        let auts = STANDARD.decode(auts).ok()?;
        let (hidden, mac) = auts.split_first_chunk()?;
        let mut milenage = keys.milenage();
        let sqn = xor(*hidden, milenage.f5star(&self.rand));
        verify_slices_are_equal(mac, &milenage.f1star(&self.rand, &sqn, &RESYNC_AMF)).ok()?;
        Some(number(sqn))
    }
}

/// Why a USIM does not accept a challenge.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejected {
    /// The nonce is too short, or not base64.
    #[error("the nonce is not RAND and AUTN in base64")]
    Nonce,
    /// The network does not have the USIM's keys.
    #[error("the MAC in AUTN is wrong")]
    Mac,
    /// The challenge is genuine but not fresh.
    #[error("the SQN in AUTN is not above the last one")]
    Sqn {
        /// The value of the `auts` parameter.
        auts: String,
    },
}

/// The client's side. It accepts any SQN above the highest that it has accepted.
#[derive(Clone, Debug)]
pub struct Usim {
    keys: Keys,
    sqn: u64,
}

impl Usim {
    /// A USIM whose highest SQN so far is the low 48 bits of `sqn`: 0 for a new one.
    pub fn new(keys: Keys, sqn: u64) -> Self {
        let sqn = number(octets(sqn));
        Self { keys, sqn }
    }

    /// The highest SQN that it has accepted.
    pub fn sqn(&self) -> u64 {
        self.sqn
    }

    /// Checks the AUTN in a nonce, and gives RES.
    pub fn authenticate(&mut self, nonce: &str) -> Result<[u8; 8], Rejected> {
        let nonce = STANDARD.decode(nonce).map_err(|_| Rejected::Nonce)?;
        let (rand, autn) = nonce.split_first_chunk().ok_or(Rejected::Nonce)?;
        let (hidden, autn) = autn.split_first_chunk().ok_or(Rejected::Nonce)?;
        let (amf, autn) = autn.split_first_chunk().ok_or(Rejected::Nonce)?;
        // The server's own data may follow.
        let mac = autn.first_chunk::<8>().ok_or(Rejected::Nonce)?;

        let mut milenage = self.keys.milenage();
        let (res, _, _, ak) = milenage.f2345(rand);
        let sqn = xor(*hidden, ak);
        verify_slices_are_equal(mac, &milenage.f1(rand, &sqn, amf)).map_err(|_| Rejected::Mac)?;
        if number(sqn) <= self.sqn {
            let own = octets(self.sqn);
            let hidden = xor(own, milenage.f5star(rand));
            let mac = milenage.f1star(rand, &own, &RESYNC_AMF);
            let auts = STANDARD.encode([&hidden[..], &mac].concat());
            return Err(Rejected::Sqn { auts });
        }
        self.sqn = number(sqn);
        Ok(res)
    }

    /// The credentials for the next REGISTER, and RES or why there is none. They have a
    /// response, an AUTS, or neither (TS 24.229 5.1.1.5.1 and 5.1.1.5.3).
    pub fn answer(
        &mut self,
        challenge: &Challenge,
        request: &Request,
        impi: &str,
    ) -> (Credentials, Result<[u8; 8], Rejected>) {
        let outcome = self.authenticate(&challenge.nonce);
        let answer = |password: &[u8]| challenge.answer(request, impi, password, 1);
        let credentials = match &outcome {
            Ok(res) => answer(res),
            Err(Rejected::Sqn { auts }) => answer(&[]).with_auts(auts),
            Err(Rejected::Mac | Rejected::Nonce) => answer(&[]).redacted(),
        };
        (credentials, outcome)
    }
}

fn octets(sqn: u64) -> [u8; 6] {
    let [_, _, low @ ..] = sqn.to_be_bytes();
    low
}

fn number([a, b, c, d, e, f]: [u8; 6]) -> u64 {
    u64::from_be_bytes([0, 0, a, b, c, d, e, f])
}

fn xor(a: [u8; 6], b: [u8; 6]) -> [u8; 6] {
    array::from_fn(|at| a[at] ^ b[at])
}

#[cfg(test)]
mod tests {
    use super::*;

    // Test set 1 of TS 35.207 and TS 35.208.
    const K: &str = "465b5ce8b199b49faa5f0a2ee238a6bc";
    const OP: &str = "cdc202d5123e20f62b6d676ac72cb318";
    const OPC: &str = "cd63cb71954a9f4e48a5994e37a02baf";
    const RAND: &str = "23553cbe9637a89d218ae64dae47bf35";
    const SQN: u64 = 0xff9b_b4d0_b607;
    const RES: &str = "a54211d5e3ba50bf";
    const AK: u64 = 0xaa68_9c64_8370;
    const RESYNC_AK: u64 = 0x451e_8bec_a43b;

    fn bytes<const N: usize>(text: &str) -> [u8; N] {
        hex::decode(text).unwrap().try_into().unwrap()
    }

    fn set_1() -> (Keys, Vector) {
        let keys = Keys::from_hex(K, OPC).unwrap();
        let vector = Vector::with(&keys, SQN, bytes(RAND), [0xb9, 0xb9]);
        (keys, vector)
    }

    fn auts(keys: &Keys, vector: &Vector, sqn: u64) -> String {
        match Usim::new(keys.clone(), sqn).authenticate(&vector.nonce()) {
            Err(Rejected::Sqn { auts }) => auts,
            other => panic!("{other:?}"),
        }
    }

    /// `text` with each of its bits flipped in turn.
    fn corruptions(text: &str) -> impl Iterator<Item = String> {
        let good = STANDARD.decode(text).unwrap();
        (0..good.len() * 8).map(move |bit| {
            let mut bad = good.clone();
            bad[bit / 8] ^= 1 << (bit % 8);
            STANDARD.encode(bad)
        })
    }

    #[test]
    fn both_sides_give_the_values_of_test_set_1() {
        let (keys, vector) = set_1();
        assert_eq!(Keys::with_op(bytes(K), bytes(OP)).opc, keys.opc);
        assert_eq!(
            hex::encode(STANDARD.decode(vector.nonce()).unwrap()),
            format!("{RAND}{:012x}b9b94a9ffac354dfafb3", SQN ^ AK)
        );
        assert_eq!(hex::encode(vector.xres()), RES);
        let mut usim = Usim::new(keys, SQN - 1);
        assert_eq!(usim.authenticate(&vector.nonce()), Ok(bytes(RES)));
        assert_eq!(usim.sqn(), SQN);
    }

    #[test]
    fn an_old_sqn_gives_an_auts_that_the_network_reads() {
        let (keys, vector) = set_1();
        for sqn in [SQN, SQN + 1000] {
            let auts = auts(&keys, &vector, sqn);
            // The set's own MAC-S is for another AMF.
            let mac = keys.milenage().f1star(&bytes(RAND), &octets(sqn), &[0, 0]);
            assert_eq!(
                hex::encode(STANDARD.decode(&auts).unwrap()),
                format!("{:012x}{}", sqn ^ RESYNC_AK, hex::encode(mac))
            );
            assert_eq!(vector.read_auts(&keys, &auts), Some(sqn));
            assert_eq!(Vector::new(&keys, SQN).read_auts(&keys, &auts), None);
        }
    }

    #[test]
    fn a_changed_nonce_or_auts_is_refused() {
        let (keys, vector) = set_1();
        let mut usim = Usim::new(keys.clone(), 0);
        for nonce in corruptions(&vector.nonce()) {
            assert_eq!(usim.authenticate(&nonce), Err(Rejected::Mac));
        }
        assert_eq!(usim.sqn(), 0);
        for auts in corruptions(&auts(&keys, &vector, SQN)) {
            assert_eq!(vector.read_auts(&keys, &auts), None);
        }
        let short = (0..32).map(|length| STANDARD.encode(vec![0; length]));
        for text in short.chain(["é!".into()]) {
            assert_eq!(usim.authenticate(&text), Err(Rejected::Nonce));
            assert_eq!(vector.read_auts(&keys, &text), None);
        }
    }

    #[test]
    fn server_data_may_follow_autn() {
        let (keys, vector) = set_1();
        let nonce = STANDARD.encode([vector.rand, vector.autn, [7; 16]].as_flattened());
        assert_eq!(Usim::new(keys, 0).authenticate(&nonce), Ok(bytes(RES)));
    }

    #[test]
    fn keys_are_whole_and_never_printed() {
        assert!(Keys::from_hex(&K[2..], OPC).is_none());
        assert_eq!(format!("{:?}", set_1().0), "Keys { .. }");
    }
}
