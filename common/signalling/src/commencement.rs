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
    /// Whether each of the two has `require`: the call is to fail rather than be answered otherwise.
    pub required: [bool; 2],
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
            required: [MODE, PRIVILEGED].map(|name| headers.params(name).contains("require")),
        }
    }

    /// Writes both fields, in the letter case that some clients insist on.
    pub fn write(self, headers: &mut Headers) {
        let fields = [(MODE, self.mode), (PRIVILEGED, self.privileged)];
        for ((name, mode), required) in fields.into_iter().zip(self.required) {
            let parameter = if required { ";require" } else { "" };
            match mode {
                Some(AnswerMode::Auto) => headers.push(name, format_args!("Auto{parameter}")),
                Some(AnswerMode::Manual) => headers.push(name, format_args!("Manual{parameter}")),
                None => {}
            }
        }
    }
}
