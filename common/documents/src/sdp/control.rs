use std::fmt;

use mcx_types::{Deviations, Refusal};

const CLAUSE: &str = "TS 24.380 12.1.2.3";

/// The parameters of `a=fmtp:MCPTT` (TS 24.380 12.1.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ControlParams {
    /// `mc_queueing`
    pub queueing: bool,
    /// `mc_priority`
    pub priority: Option<u8>,
    /// `mc_granted`
    pub granted: bool,
    /// `mc_implicit_request`
    pub implicit_request: bool,
    /// `mc_ssrc`
    pub ssrc: Option<u32>,
    /// `mc_no_floor_ctrl`
    pub no_floor_control: bool,
    /// `mc_floor_ssrc`
    pub floor_ssrc: Option<u32>,
}

impl ControlParams {
    /// Adds the parameters of one `a=fmtp` line. The ABNF separates them by colons and the example
    /// of 4.3.3.1 by semicolons, without the format before them: all of these are read.
    pub(super) fn read(&mut self, line: &str, deviations: &mut Deviations) -> Result<(), Refusal> {
        for param in line.split([';', ':', ' ', '\t']) {
            let (name, value) = param.split_once('=').unwrap_or((param, ""));
            let invalid = |_| {
                Refusal::new(
                    400,
                    CLAUSE,
                    format!("the SDP's {name} is not a number in range"),
                )
            };
            let mut flag = || {
                if !value.is_empty() {
                    deviations.note(
                        "fmtp-flag-with-value",
                        CLAUSE,
                        format!("{name} takes no value"),
                    );
                }
                !matches!(value, "0" | "false")
            };
            match name.to_ascii_lowercase().as_str() {
                "mc_queueing" => self.queueing = flag(),
                "mc_granted" => self.granted = flag(),
                "mc_implicit_request" => self.implicit_request = flag(),
                "mc_no_floor_ctrl" => self.no_floor_control = flag(),
                "mc_priority" => self.priority = Some(value.parse().map_err(invalid)?),
                "mc_ssrc" => self.ssrc = Some(value.parse().map_err(invalid)?),
                "mc_floor_ssrc" => self.floor_ssrc = Some(value.parse().map_err(invalid)?),
                _ => {}
            }
        }
        Ok(())
    }
}

/// Semicolons, as 3GPP's test system writes and reads them.
impl fmt::Display for ControlParams {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flag = |on: bool, name: &str| on.then(|| name.to_owned());
        let params = [
            flag(self.queueing, "mc_queueing"),
            self.priority.map(|value| format!("mc_priority={value}")),
            flag(self.granted, "mc_granted"),
            flag(self.implicit_request, "mc_implicit_request"),
            self.ssrc.map(|value| format!("mc_ssrc={value}")),
            flag(self.no_floor_control, "mc_no_floor_ctrl"),
            self.floor_ssrc
                .map(|value| format!("mc_floor_ssrc={value}")),
        ];
        f.write_str(&params.into_iter().flatten().collect::<Vec<_>>().join(";"))
    }
}
