//! The flags of `mcx decode mikey`.

use std::{ffi::OsString, num::NonZeroU64, path::PathBuf};

use clap::ValueEnum;
use mcx_keys::UidEncoding;

const FILES: &str = "Keys from KMS responses (TS 33.180 annex D)";
const VALUES: &str = "Keys as values (each overrides the files)";
const IDENTITIES: &str = "Identities";
const SRTP: &str = "SRTP";

pub(super) const EXAMPLES: &str = "\
Examples:
  The payloads only:
    mcx decode mikey 'a=key-mgmt:mikey ARoFAQ...'
  Verify and decrypt, with the KMS's responses to init and to the receiver's keyprov:
    mcx decode mikey message.txt --certificate init.xml --key-set keyprov.xml
  The same from a test vector:
    mcx decode mikey message.txt --key-period 2592000 --pub-auth-key 0450D4... \\
        --pub-enc-key 045958... --user-decrypt-key 0451E8... --responder sip:bob@example.org

The signature needs only the KMS's PubAuthKey. The key needs its PubEncKey and the receiver's
UserDecryptKey; no SSK or PVT is needed. HEX may have spaces, colons and 0x, and a point may lack
its leading 04.

Exit status: 0 if all that the given keys allow succeeded; 1 if the message does not parse, verify
or decrypt; 2 for a wrong call.";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The I_MESSAGE, or a file that holds it: binary, hex, base64, or SDP with a=key-mgmt:mikey.
    /// Without it, or with -, standard input is read
    pub(super) message: Vec<OsString>,

    /// XML with a <KmsCertificate>: a response to init, cert or certcache. Repeat it if the two
    /// ends have different KMSs
    #[arg(long, value_name = "FILE", help_heading = FILES)]
    pub(super) certificate: Vec<PathBuf>,
    /// XML with the receiver's <KmsKeySet>: a response to keyprov. Of several sets or files, the
    /// one that fits is used. The sender's will do if the message has a SAKKE-to-self payload
    #[arg(long, value_name = "FILE", help_heading = FILES)]
    pub(super) key_set: Vec<PathBuf>,
    /// The transport key (32 octets), if the key set is wrapped
    #[arg(long, value_name = "HEX", help_heading = FILES)]
    pub(super) trk: Option<String>,
    /// Its TrK-ID (4 octets) [default: the one that the file names]
    #[arg(long, value_name = "HEX", requires = "trk", help_heading = FILES)]
    pub(super) trk_id: Option<String>,

    /// PubAuthKey: the KMS's ECCSI public key, KPAK (65 octets)
    #[arg(long, visible_alias = "kpak", value_name = "HEX", help_heading = VALUES)]
    pub(super) pub_auth_key: Option<String>,
    /// PubEncKey: the KMS's SAKKE public key, Z (257 octets)
    #[arg(long, visible_alias = "z", value_name = "HEX", help_heading = VALUES)]
    pub(super) pub_enc_key: Option<String>,
    /// UserDecryptKey: the receiver's secret key, RSK (257 octets)
    #[arg(long, visible_alias = "rsk", value_name = "HEX", help_heading = VALUES)]
    pub(super) user_decrypt_key: Option<String>,
    /// KmsUri [default: the one that the message names]
    #[arg(long, value_name = "URI", help_heading = VALUES)]
    pub(super) kms_uri: Option<String>,
    /// UserKeyPeriod: the length of a key period. Needed to turn a URI into a UID
    #[arg(long, alias = "user-key-period", value_name = "SECONDS", help_heading = VALUES)]
    pub(super) key_period: Option<NonZeroU64>,
    /// UserKeyOffset: the second since 1900 at which the first key period begins [default: 0]
    #[arg(long, alias = "user-key-offset", value_name = "SECONDS", help_heading = VALUES)]
    pub(super) key_offset: Option<u64>,
    /// KeyPeriodNo [default: that of the message's timestamp]
    #[arg(long, value_name = "NUMBER", help_heading = VALUES)]
    pub(super) key_period_no: Option<u64>,

    /// The form in which the KMS gives a UID to ECCSI and SAKKE
    #[arg(long, value_name = "FORM", default_value = "raw", ignore_case = true, help_heading = IDENTITIES)]
    pub(super) uid_encoding: Encoding,
    /// The sender's URI, if the message hides or omits it. It is checked against the message
    #[arg(long, visible_alias = "sender", value_name = "URI", help_heading = IDENTITIES)]
    pub(super) initiator: Option<String>,
    /// The receiver's URI, likewise. A GMK-ID follows only from this URI, which a key set also gives
    #[arg(long, visible_alias = "receiver", alias = "user-uri", value_name = "URI", help_heading = IDENTITIES)]
    pub(super) responder: Option<String>,

    /// For a GMK: also derive the keys with which this group member sends. May be repeated
    #[arg(long, value_name = "URI", help_heading = SRTP)]
    pub(super) talker: Vec<String>,
    /// Derive for this crypto session. May be repeated [default: those that TS 33.180
    /// table E.1.3-1 gives the key's type, and those in the message]
    #[arg(long, value_name = "NUMBER", help_heading = SRTP)]
    pub(super) cs_id: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Encoding {
    /// Its 32 octets
    Raw,
    /// Its hex text, in lower case
    Hex,
    /// Its base64 text
    Base64,
}

impl Encoding {
    pub(super) fn apply(self, uid: &[u8; 32]) -> Vec<u8> {
        match self {
            Self::Raw => UidEncoding::Raw,
            Self::Hex => UidEncoding::Hex,
            Self::Base64 => UidEncoding::Base64,
        }
        .apply(uid)
    }

    pub(super) fn name(self) -> &'static str {
        ["raw", "hex", "base64"][self as usize]
    }
}
