//! Disposition notifications (TS 24.282 12.2.3).

use std::time::Instant;

use mcx_documents::{
    info::{Field, Info},
    mcdata::{Message, SIGNALLING_TYPE},
};
use mcx_signalling::target;
use mcx_sip::{Headers, Part};
use mcx_types::{Facility, GroupId, Refusal, UserId, Warning};

use super::{Incoming, SERVICE, sent::Expected};
use crate::Controlling;

impl Controlling {
    pub(super) fn on_disposition(
        &mut self,
        now: Instant,
        mut incoming: Incoming,
    ) -> Result<(), Refusal> {
        let sender = target(&mut incoming.bodies, "TS 24.282 12.2.3 step 3")?;
        let message = incoming.bodies.signalling()?;
        let (notifier, is_file) = (&incoming.sender, incoming.facility == Facility::Fd);
        let key = message.as_ref().and_then(Message::key).unwrap_or_default();
        let expected = self.expected(now, &(sender.clone(), key));
        let expected = expected.filter(|expected| expected.is_file == is_file);
        let expected = expected.ok_or_else(|| {
            uncorrelated(format!(
                "{sender} awaits no notification of {key}: repeat the Conversation ID and Message ID of a message that asked for one"
            ))
        })?;
        let stated = incoming.info.identity(Field::CallingGroupId)?;
        self.may_notify(notifier, &expected, stated.as_ref())?;

        self.answer_data(now, incoming.id, 202);
        if let Some(Message::SdsNotification(notification)) = &message
            && self.aggregates(&expected)
        {
            self.aggregate(now, &expected, notifier, notification);
            return Ok(());
        }
        let parts = incoming.bodies.parts_of(SIGNALLING_TYPE);
        let parts = parts.map(|part| Part::new(SIGNALLING_TYPE, part.body.clone()));
        self.notify_sender(now, &expected, notifier, parts);
        if let Some(Message::FdNotification(notification)) = &message {
            self.on_file_notification(now, &sender, key, notifier, notification);
        }
        Ok(())
    }

    /// Step 15b. A regroup may be gone by the time that its message is read.
    fn may_notify(
        &self,
        notifier: &UserId,
        expected: &Expected,
        stated: Option<&GroupId>,
    ) -> Result<(), Refusal> {
        let groups = stated.into_iter().chain(&expected.group);
        let mut groups = groups.filter_map(|id| self.find_group(SERVICE, id));
        if let Some(group) = groups.find(|group| group.member(notifier).is_none()) {
            let hint = format!("no <entry> of {} has the MCData ID {notifier}", group.id);
            return Err(Refusal::new(403, "TS 24.282 12.2.3 step 15b", hint)
                .with_warning(Warning::NOT_A_MEMBER.for_service(SERVICE)));
        }
        match expected.recipients.contains(notifier) {
            true => Ok(()),
            false => Err(uncorrelated(format!(
                "{} was not sent to {notifier}",
                expected.key
            ))),
        }
    }

    /// Steps 7 to 14, and 17.
    pub(super) fn notify_sender(
        &mut self,
        now: Instant,
        expected: &Expected,
        notifier: &UserId,
        parts: impl IntoIterator<Item = Part>,
    ) {
        let facility = match expected.is_file {
            true => Facility::Fd,
            false => Facility::Sds,
        };
        let info = Info::new(SERVICE)
            .with(Field::CallingUserId, notifier)
            .with_some(Field::CallingGroupId, expected.group.as_ref())
            .with_some(Field::ClientId, expected.client.as_ref());
        let headers = &Headers::default();
        self.send_data(now, facility, &expected.sender, info, headers, parts);
    }
}

fn uncorrelated(hint: String) -> Refusal {
    Refusal::new(403, "TS 24.282 12.2.3 step 5", hint).with_warning(Warning::CANNOT_CORRELATE)
}
