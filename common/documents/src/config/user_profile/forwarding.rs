//! The forwarding of private calls, TS 24.484 8.3.2.7.

use std::time::Duration;

use mcx_types::UserId;

use super::{UserProfile, mcptt::UP};
use crate::{
    config::{Invalid, Permission, vocabulary::Reader},
    xml::Element,
};

const ON: &str = "call-forwarding-on";
const CONDITION: &str = "call-forwarding-condition";
const TARGET: &str = "call-forwarding-target";
const TO_ALIAS: &str = "forward-to-functional-alias";
const TIMEOUT: &str = "call-forwarding-no-answer-timeout";

/// Where a user's private calls go, and when.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Forwarding {
    /// `<call-forwarding-on>`
    pub on: bool,
    /// `<call-forwarding-condition>`
    pub when: ForwardWhen,
    /// `<call-forwarding-target>`
    pub target: UserId,
    /// `<forward-to-functional-alias>`: whether the target is one.
    pub to_functional_alias: bool,
    /// `<call-forwarding-no-answer-timeout>`: TNP1.
    pub no_answer_timeout: Duration,
}

/// A value of `<call-forwarding-condition>`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ForwardWhen {
    /// `immediate`
    Immediate,
    /// `no-answer`, which also covers a user who is not signed on.
    NoAnswer,
}

impl UserProfile {
    /// The forwarding, if it is allowed, on, and set for `when` (TS 24.379 6.3.2.5 and 11.1.1.3.2).
    pub fn forwards(&self, when: ForwardWhen) -> Option<&Forwarding> {
        let forwarding = self.forwarding.as_ref()?;
        (self.allows(Permission::CallForwarding) && forwarding.on && forwarding.when == when)
            .then_some(forwarding)
    }
}

impl ForwardWhen {
    const fn text(self) -> &'static str {
        match self {
            Self::Immediate => "immediate",
            Self::NoAnswer => "no-answer",
        }
    }
}

impl Forwarding {
    /// The default of TNP1, TS 24.379 B.2.2.
    pub const DEFAULT_NO_ANSWER_TIMEOUT: Duration = Duration::from_secs(20);

    /// Forwarding to the user `target`, switched on.
    pub fn new(when: ForwardWhen, target: UserId) -> Self {
        Self {
            on: true,
            when,
            target,
            to_functional_alias: false,
            no_answer_timeout: Self::DEFAULT_NO_ANSWER_TIMEOUT,
        }
    }

    /// TS 24.484 has the flags in `<OnNetwork>`, but TS 24.379 6.3.2.6 looks in the `ruleset`.
    pub(super) fn parse(
        extensions: &Reader<'_>,
        ruleset: impl Fn(&str) -> Option<bool>,
    ) -> Result<Option<Self>, Invalid> {
        let filled = |local| extensions.text(local).filter(|text| !text.is_empty());
        let (Some(condition), Some(target)) = (filled(CONDITION), filled(TARGET)) else {
            return Ok(None);
        };
        let flag = |local| extensions.boolean(local, ruleset(local).unwrap_or(false));
        let when = [ForwardWhen::Immediate, ForwardWhen::NoAnswer]
            .into_iter()
            .find(|when| when.text().eq_ignore_ascii_case(&condition));
        Ok(Some(Self {
            on: flag(ON)?,
            when: when.ok_or_else(|| Invalid::value(CONDITION, &condition))?,
            target: target
                .parse()
                .map_err(|_| Invalid::value(TARGET, &target))?,
            to_functional_alias: flag(TO_ALIAS)?,
            no_answer_timeout: extensions
                .duration(TIMEOUT)?
                .unwrap_or(Self::DEFAULT_NO_ANSWER_TIMEOUT),
        }))
    }

    pub(super) fn to_elements(&self) -> [Element; 5] {
        [
            UP.duration(TIMEOUT, self.no_answer_timeout),
            UP.leaf(CONDITION, self.when.text()),
            UP.leaf(TARGET, &self.target),
            UP.leaf(ON, self.on),
            UP.leaf(TO_ALIAS, self.to_functional_alias),
        ]
    }
}
