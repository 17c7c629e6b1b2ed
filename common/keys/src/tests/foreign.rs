//! Messages in forms that we never write, put together from the RFCs' figures.

use aes_gcm::{
    AesGcm, KeyInit,
    aead::{Aead, Payload, consts::U16},
    aes::Aes128,
};

use super::{
    bytes,
    mikey::{ANN, BEN, lab},
};
use crate::{mikey::*, *};

const SECRET: [u8; 16] = [1; 16];
const EMPTY_MAP: &str = "0001";
const SAKKE: u8 = 26;

/// A CSK from Ann to Ben.
struct Draft {
    kms: Kms,
    ann: KeySet,
    ben: KeySet,
    prf: u8,
    /// #CS, the map type and the map.
    map: &'static str,
    /// Each payload's type, and what follows its Next Payload field.
    payloads: Vec<(u8, Vec<u8>)>,
    sign: &'static str,
}

fn field(head: &str, value: &[u8]) -> Vec<u8> {
    [&bytes(head), &(value.len() as u16).to_be_bytes()[..], value].concat()
}

impl Draft {
    fn new() -> Self {
        let (kms, [ann, ben]) = lab(UidEncoding::Raw);
        let domain = kms.domain();
        let time = domain.periods.start(ben.period).0 << 32;
        let data = domain
            .sakke
            .encapsulate(&domain.identifier(BEN, ben.period), &SECRET);
        let payloads = vec![
            (5, [&[0][..], &time.to_be_bytes()].concat()),
            (11, [&[16][..], &[2; 16]].concat()),
            (14, field("0101", ANN.as_bytes())),
            (14, field("0201", BEN.as_bytes())),
            (SAKKE, field("0102", &data.unwrap())),
        ];
        Self {
            kms,
            ann,
            ben,
            prf: 1,
            map: EMPTY_MAP,
            payloads,
            sign: "2081",
        }
    }

    fn bytes(&self) -> Vec<u8> {
        let next = |at: usize| self.payloads.get(at).map_or(4, |(kind, _)| *kind);
        let mut all = [
            vec![1, 26, next(0), self.prf],
            bytes("20000001"),
            bytes(self.map),
        ]
        .concat();
        for (at, (_, content)) in self.payloads.iter().enumerate() {
            all.push(next(at + 1));
            all.extend(content);
        }
        all.extend(bytes(self.sign));
        all.extend(self.ann.signer.sign(&all));
        all
    }

    fn verified(&self) -> Message {
        let message = Message::parse(&self.bytes()).unwrap();
        assert_eq!(message.verify(self.kms.domain()), Ok(()));
        message
    }

    fn open(&self) -> Result<Received, Error> {
        self.verified().open(self.kms.domain(), &self.ben)
    }
}

#[test]
fn every_cs_id_map_type_is_read_and_no_prefix_is() {
    let maps: [(_, &[u8], _); 3] = [
        (
            "020000cafebabe0000000700cafed00d00000000",
            &[],
            "ID 2, policies [0], session data [cafed00d00000000]",
        ),
        (EMPTY_MAP, &[], "map type 1\nT "),
        (
            "020206000100000000080081000004cafebabe0420000001",
            &[6, 8],
            "ID 8, policies [0], session data [cafebabe], SPI [20000001]",
        ),
    ];
    for (map, cs_ids, words) in maps {
        let mut draft = Draft {
            map,
            ..Draft::new()
        };
        draft
            .payloads
            .insert(4, (10, field("0000", &bytes("000106010110"))));
        let message = draft.verified();
        assert_eq!(Vec::from_iter(message.cs_ids()), cs_ids);
        let text = message.to_string();
        assert!(text.contains(words) && text.contains("0=06 1=10"), "{text}");
        assert_eq!(draft.open().unwrap().key.value, SECRET);
        let whole = draft.bytes();
        assert!((0..whole.len()).all(|length| Message::parse(&whole[..length]).is_err()));
    }
    let error = Message::parse(
        &Draft {
            map: "0103",
            ..Draft::new()
        }
        .bytes(),
    )
    .unwrap_err();
    assert_eq!(error.to_string(), "the CS ID map type is 3, not 0, 1 or 2");
}

#[test]
fn without_a_general_extension_the_parameters_are_the_defaults() {
    let draft = Draft::new();
    let received = draft.open().unwrap();
    assert_eq!(received.parameters, Parameters::default());
    assert_eq!(draft.verified().parameters(&received.key), Ok(None));
}

#[test]
fn payloads_without_a_meaning_here_and_a_signature_length_of_32_do_no_harm() {
    let mut draft = Draft {
        sign: "2020",
        ..Draft::new()
    };
    draft.payloads.extend([
        (6, field("01", b"sip:x")),
        (13, bytes("0103e0000000")),
        (15, bytes("0102abcd")),
        (21, field("00", b"vendor")),
    ]);
    assert_eq!(draft.open().unwrap().key.value, SECRET);
    let padded = Message::parse(&[draft.bytes(), b"\r\n".to_vec()].concat()).unwrap();
    assert!(padded.to_string().ends_with("2 octets after SIGN, ignored"));
}

#[test]
fn a_cut_names_its_payload() {
    let error = Message::parse(&Draft::new().bytes()[..25]).unwrap_err();
    assert_eq!(
        error.to_string(),
        "the MIKEY message is cut short (RAND at octet 20)"
    );
}

#[test]
fn points_off_the_curves_are_refused() {
    let mut draft = Draft::new();
    let mut altered = draft.bytes();
    *altered.last_mut().unwrap() ^= 1;
    let verified = Message::parse(&altered).unwrap().verify(draft.kms.domain());
    assert!(matches!(verified, Err(Error::OffCurve(_))), "{verified:?}");

    draft.payloads[4].1[100] ^= 1;
    let opened = draft.open();
    assert!(matches!(opened, Err(Error::OffCurve(_))), "{opened:?}");
}

#[test]
fn the_header_chooses_the_prf() {
    let key = Draft::new().open().unwrap().key;
    let master = |prf| {
        Draft {
            prf,
            ..Draft::new()
        }
        .verified()
        .srtp_master(&key, 6, key.id)
    };
    assert!(master(1) == Ok(key.srtp_master(6, key.id)));
    // Worked out from RFC 3830 4.1.2 with Python's hmac module.
    let by_sha_1 = master(0).unwrap();
    assert_eq!(
        hex::encode(by_sha_1.key),
        "f81eb8b034c4619cdaeb5d7a891ef6b2"
    );
    assert_eq!(hex::encode(by_sha_1.salt), "2375473632561b6877185f00");
    assert!(master(2).is_err());
    // A `Key` does not remember a PRF, so its holder would derive by the wrong one.
    assert!(
        Draft {
            prf: 0,
            ..Draft::new()
        }
        .open()
        .is_err()
    );
}

#[test]
fn parameters_may_have_a_signalling_algorithm_and_their_own_iei() {
    // Type, time, payload ID and number, both algorithms, IV, key ID.
    let head = [
        bytes("4300000000010000000000"),
        vec![1, 1],
        vec![9; 16],
        bytes("20000001"),
    ]
    .concat();
    let content = field("7f", &field("020000000200000000000000000000", b"key"));
    let payload = Payload {
        msg: &content,
        aad: &head,
    };
    let sealed = AesGcm::<Aes128, U16>::new(&SECRET.into()).encrypt(&[9; 16].into(), payload);
    let mut draft = Draft::new();
    draft.payloads.push((
        21,
        field("07", &[head, field("78", &sealed.unwrap())].concat()),
    ));
    let expected = Parameters {
        revoked: true,
        shared_with_gateway: true,
        text: "key".into(),
        ..Parameters::default()
    };
    assert_eq!(draft.open().unwrap().parameters, expected);
}
