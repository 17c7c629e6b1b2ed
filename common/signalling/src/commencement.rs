use mcx_documents::poc_settings::AnswerMode;
use mcx_sip::Headers;

const MODE: &str = "Answer-Mode";
const PRIVILEGED: &str = "Priv-Answer-Mode";

/// How an INVITE asks to be answered (RFC 5373).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Commencement {
    /// Answer-Mode
    pub mode: Option<AnswerMode>,
    /// Priv-Answer-Mode
    pub privileged: Option<AnswerMode>,
}

impl Commencement {
    /// Reads both fields. A value that RFC 5373 does not define counts as absent.
    pub fn read(headers: &Headers) -> Self {
        let mode = |name| match headers.word(name)?.to_ascii_lowercase().as_str() {
            "auto" => Some(AnswerMode::Auto),
            "manual" => Some(AnswerMode::Manual),
            _ => None,
        };
        Self {
            mode: mode(MODE),
            privileged: mode(PRIVILEGED),
        }
    }

    /// Writes both fields, in the letter case that some clients insist on.
    pub fn write(self, headers: &mut Headers) {
        for (name, mode) in [(MODE, self.mode), (PRIVILEGED, self.privileged)] {
            match mode {
                Some(AnswerMode::Auto) => headers.push(name, "Auto"),
                Some(AnswerMode::Manual) => headers.push(name, "Manual"),
                None => {}
            }
        }
    }
}
