//! The priorities of normal, imminent peril and emergency calls.

use std::fmt;

use crate::{
    config::{
        Invalid,
        vocabulary::{Reader, Vocabulary},
    },
    xml::Element,
};

/// A value for the Resource-Priority header (RFC 8101). It displays as it goes there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ResourcePriority {
    /// `mcpttp` or `mcpttq`.
    pub namespace: String,
    /// 0 to 15.
    pub priority: u8,
}

impl ResourcePriority {
    pub(super) fn overridden_by(self, element: &Reader<'_>) -> Result<Self, Invalid> {
        const NAMESPACE: &str = "resource-priority-namespace";
        const PRIORITY: &str = "resource-priority-priority";
        let namespace = element.text(NAMESPACE).unwrap_or(self.namespace);
        let priority = element.value(PRIORITY)?.unwrap_or(self.priority);
        if !["mcpttp", "mcpttq"].contains(&&*namespace.to_ascii_lowercase()) {
            return Err(Invalid::value(NAMESPACE, &namespace));
        }
        if priority > 15 {
            return Err(Invalid::value(PRIORITY, &priority.to_string()));
        }
        Ok(Self {
            namespace,
            priority,
        })
    }

    pub(super) fn to_element(&self, sc: Vocabulary, local: &str) -> Element {
        sc.element(local)
            .with_child(sc.leaf("resource-priority-namespace", &self.namespace))
            .with_child(sc.leaf("resource-priority-priority", self.priority))
    }
}

impl fmt::Display for ResourcePriority {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.namespace, self.priority)
    }
}
