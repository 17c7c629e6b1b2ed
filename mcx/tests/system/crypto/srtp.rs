//! libsrtp2 as the judge of SRTP and SRTCP with AEAD_AES_128_GCM (RFC 7714).

use mcx_media::srtp::{Error, Keys, Rtcp};

use super::{altered, helper::Helper};

/// A CSK-ID or PCK-ID, and a GMK-ID with a GUK-ID (TS 33.180 7.4.2).
const MKI_LENGTHS: [usize; 2] = [4, 8];
const SSRC: [u8; 4] = [0x00, 0xC0, 0xFF, 0xEE];

/// One random master key, at both ends.
struct Ends<'a> {
    libsrtp2: &'a Helper,
    key_and_salt: Vec<u8>,
    mki: Vec<u8>,
    ours: Keys,
}

impl<'a> Ends<'a> {
    fn new(libsrtp2: &'a Helper, mki_length: usize) -> Self {
        let (key, salt): ([u8; 16], [u8; 12]) = rand::random();
        let mki = rand::random::<[u8; 8]>()[..mki_length].to_vec();
        Self {
            libsrtp2,
            key_and_salt: [&key[..], &salt].concat(),
            ours: Keys::new(&key, &salt, &mki),
            mki,
        }
    }

    /// What one new session of libsrtp2 makes of each packet: nothing, if it refuses it.
    fn theirs(&self, command: &str, packets: &[Vec<u8>]) -> Vec<Vec<u8>> {
        let mut input = vec![&self.key_and_salt[..], &self.mki];
        input.extend(packets.iter().map(Vec::as_slice));
        let output = self.libsrtp2.run(command, &input).unwrap();
        assert_eq!(output.len(), packets.len());
        output
    }

    fn our_rtcp(&self) -> Rtcp {
        Rtcp::new(vec![self.ours.clone()])
    }
}

#[test]
fn srtp_is_the_same_across_roll_overs() {
    let Some(libsrtp2) = Helper::libsrtp2("SRTP") else {
        return;
    };
    // libsrtp2 counts roll-overs itself, so no step reaches half the sequence numbers.
    let indices = [
        0xFFFE,
        0xFFFF,
        0x1_0000,
        0x1_0001,
        0x1_7000,
        0x1_E000,
        0x2_0005u32,
    ];
    for (mki_length, shape) in MKI_LENGTHS.into_iter().flat_map(with_shapes) {
        let ends = Ends::new(&libsrtp2, mki_length);
        let plain = indices.map(|index| rtp(index as u16, shape));
        let theirs = ends.theirs("protect-rtp", &plain);
        let mut ours = Vec::new();
        for ((index, plain), theirs) in indices.iter().zip(&plain).zip(&theirs) {
            ours.push(ends.ours.protect_rtp(plain, index >> 16).unwrap());
            let opened = ends.ours.unprotect_rtp(theirs, index >> 16);
            assert_eq!(opened.as_ref(), Ok(plain), "{shape:?} at {index:#x}");
        }
        assert_eq!(ends.theirs("unprotect-rtp", &ours), plain, "{shape:?}");
        assert_eq!(ours, theirs, "{shape:?}");
    }
}

#[test]
fn srtcp_passes_both_ways() {
    let Some(libsrtp2) = Helper::libsrtp2("SRTCP") else {
        return;
    };
    let plain = [empty_report(), app(), [empty_report(), app()].concat()];
    for mki_length in MKI_LENGTHS {
        let ends = Ends::new(&libsrtp2, mki_length);
        let protect = |packet: &Vec<u8>| ends.ours.protect_rtcp(packet).unwrap();
        // Our first index is 0, as RFC 3711 3.4 says, and libsrtp2's is 1.
        let first = [protect(&app())];
        assert_eq!(ends.theirs("unprotect-rtcp", &first), [app()]);
        let ours = plain.each_ref().map(protect);
        assert_eq!(ends.theirs("unprotect-rtcp", &ours), plain);
        assert_eq!(ends.theirs("protect-rtcp", &plain), ours);

        for command in ["protect-rtcp", "protect-rtcp-in-clear"] {
            // Each session of libsrtp2 counts anew, so each needs a key of its own.
            let ends = Ends::new(&libsrtp2, mki_length);
            let receiver = ends.our_rtcp();
            for (theirs, plain) in ends.theirs(command, &plain).iter().zip(&plain) {
                assert_eq!(receiver.unprotect(theirs).as_ref(), Ok(plain), "{command}");
            }
        }
    }
}

#[test]
fn both_refuse_a_change_in_any_octet() {
    let Some(libsrtp2) = Helper::libsrtp2("SRTP with altered packets") else {
        return;
    };
    for mki_length in MKI_LENGTHS {
        let ends = Ends::new(&libsrtp2, mki_length);
        let refuse = |kind: &str, plain: Vec<u8>, accepts: &dyn Fn(&[u8]) -> bool| {
            let sealed = ends.theirs(&format!("protect-{kind}"), std::slice::from_ref(&plain));
            let sealed = &sealed[0];
            let mut packets = Vec::from_iter((0..sealed.len()).map(|at| altered(sealed, at)));
            packets.push(sealed.clone());
            let verdicts = ends.theirs(&format!("unprotect-{kind}"), &packets);
            for (at, (packet, theirs)) in packets.iter().zip(verdicts).enumerate() {
                let both = (accepts(packet), !theirs.is_empty());
                let intact = packet == sealed;
                assert_eq!(both, (intact, intact), "{kind} octet {at}");
            }
        };
        refuse("rtp", rtp(7, SHAPES[3]), &|packet| {
            ends.ours.unprotect_rtp(packet, 0).is_ok()
        });
        refuse("rtcp", app(), &|packet| {
            ends.our_rtcp().unprotect(packet).is_ok()
        });
    }
}

#[test]
fn both_take_late_srtcp_and_refuse_replays() {
    let Some(libsrtp2) = Helper::libsrtp2("SRTCP replays") else {
        return;
    };
    let ends = Ends::new(&libsrtp2, 4);
    let sent = ends.theirs("protect-rtcp", &vec![app(); 200]);
    let arrivals = [
        (2, true),
        (0, true),
        (2, false),
        (199, true),
        (72, true),
        (71, false),
    ];
    let packets = arrivals.map(|(number, _)| sent[number].clone());
    let theirs = ends.theirs("unprotect-rtcp", &packets);
    let receiver = ends.our_rtcp();
    for ((number, is_new), theirs) in arrivals.into_iter().zip(theirs) {
        assert_eq!(!theirs.is_empty(), is_new, "packet {number}");
        let expected = is_new.then(app).ok_or(Error::Replayed);
        assert_eq!(receiver.unprotect(&sent[number]), expected);
    }
}

/// The count of CSRCs, the words of the header extension if there is one, and the payload's length.
#[derive(Clone, Copy, Debug)]
struct Shape(u8, Option<u8>, usize);

const SHAPES: [Shape; 6] = [
    Shape(0, None, 61),
    Shape(15, None, 1200),
    Shape(0, Some(0), 1),
    Shape(2, Some(3), 33),
    Shape(0, None, 0),
    Shape(1, Some(1), 0),
];

fn with_shapes(mki_length: usize) -> [(usize, Shape); 6] {
    SHAPES.map(|shape| (mki_length, shape))
}

fn rtp(sequence: u16, Shape(csrcs, extension, payload): Shape) -> Vec<u8> {
    let random = |count| (0..count).map(|_| rand::random::<u8>());
    let mut packet = vec![0x80 | u8::from(extension.is_some()) << 4 | csrcs, 99];
    packet.extend(sequence.to_be_bytes());
    packet.extend(random(4).chain(SSRC).chain(random(4 * usize::from(csrcs))));
    if let Some(words) = extension {
        packet.extend([0xBE, 0xDE, 0, words]);
        packet.extend(random(4 * usize::from(words)));
    }
    packet.extend(random(payload));
    packet
}

/// A receiver report, which leaves nothing to encrypt.
fn empty_report() -> Vec<u8> {
    [[0x80, 201, 0, 1], SSRC].concat()
}

/// A Floor Request with a priority.
fn app() -> Vec<u8> {
    [[0x80, 204, 0, 3], SSRC, *b"MCPT", [0, 2, 5, 0]].concat()
}
