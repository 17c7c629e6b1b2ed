//! Which SUBSCRIBE requests are taken, and what each may watch.

use std::time::Instant;

use mcx_documents::resource_lists;
use mcx_security::{AccessToken, unix_time};
use mcx_sip::{Device, Rejection, Request, SubscriptionId};
use mcx_types::{Deviations, Refusal, Service, UserId, Warning};

use super::{Notifier, PACKAGE, Subscription};
use crate::{
    bodies::{self, XCAP_DIFF},
    watch::{Coverage, Watch},
};

/// How many of one list's unserved entries are traced.
const MAX_TRACED: usize = 8;

impl Notifier {
    pub(super) fn subscribe(
        &mut self,
        now: Instant,
        id: SubscriptionId,
        request: &Request,
    ) -> Result<(), Rejection> {
        let clause = self.server.0.role.subscription_clause;
        let mut deviations = Deviations::default();
        self.check_head(request, &mut deviations)?;
        let body = bodies::read(request, &mut deviations)?;
        let named = asked_service(request, body.service, clause, &mut deviations);
        let (token, mut ids) = self.authenticate(body.access_token.as_deref(), named)?;
        let csk = self.agent.association_of(id);
        // Every client names MCPTT here (TS 24.484 6.3.13.2.2), so its CSK tells its service best.
        let uploader = ids
            .iter()
            .position(|(_, user)| csk.as_ref().is_some_and(|own| own.is_of(user)));
        let (service, user) = ids.swap_remove(uploader.unwrap_or(0));
        if csk.is_some_and(|own| !token.ids.values().any(|user| own.is_of(user))) {
            let hint = "the CSK was uploaded by another user than the token's";
            return Err(Refusal::new(403, "TS 33.180 5.4", hint)
                .with_warning(Warning::CANNOT_DECRYPT)
                .into());
        }
        let no_list = || {
            Refusal::new(
                400,
                clause,
                format!("the SUBSCRIBE has no {} body", resource_lists::MIME_TYPE),
            )
        };
        let (watch, coverage) = self.watch(
            (token, Some(service)),
            body.uris.ok_or_else(no_list)?,
            &mut deviations,
        )?;
        if !coverage.is_of_use {
            let reason = coverage
                .left_out
                .first()
                .map_or("it is empty", |refusal| &refusal.hint);
            let hint = format!("nothing in the resource list may be subscribed to: {reason}");
            return Err(Refusal::new(403, clause, hint).into());
        }
        if self.subscriptions.len() >= self.settings.max_subscriptions.get() {
            let refusal = Refusal::new(503, "RFC 3261 21.5.4", "max_subscriptions is reached");
            return Err(Rejection::new(refusal, "Retry-After", 60));
        }
        self.record(&user, deviations, &coverage)?;

        self.server.note_subscribed(&user);
        let own = self.by_user.entry(user.clone()).or_default();
        let is_fetch = request.headers.expires() == Some(0);
        if !is_fetch
            && own.len() >= self.settings.max_subscriptions_per_user.get()
            && let Some(oldest) = own.pop_first()
        {
            self.agent.end_subscription(now, oldest, "rejected", []);
        }
        // Of several asserted identities, the one that has a CSK.
        let devices = Device::all_of(request).into_iter();
        let subscription = Subscription {
            user,
            device: devices.min_by_key(|device| self.protection.of(device, None).is_none()),
            watch,
            quiet_until: now,
            key: self.new_key(),
            retries: 0,
        };
        self.insert(id, subscription);
        Ok(())
    }

    /// The identity stays that of the initial SUBSCRIBE, whose token may have expired since.
    pub(super) fn resubscribe(
        &mut self,
        id: SubscriptionId,
        request: &Request,
    ) -> Result<(), Refusal> {
        let is_ending = request.headers.expires() == Some(0);
        let Some(old) = self.subscriptions.get(&id).filter(|_| !is_ending) else {
            return Ok(());
        };
        let mut deviations = Deviations::default();
        let Some(uris) = bodies::read(request, &mut deviations)?.uris else {
            return Ok(());
        };
        let (watch, coverage) = self.watch(
            (old.watch.token.clone(), old.watch.service),
            uris,
            &mut deviations,
        )?;
        self.record(&old.user, deviations, &coverage)?;
        self.subscriptions
            .entry(id)
            .and_modify(|subscription| subscription.watch = watch);
        Ok(())
    }

    fn check_head(&self, request: &Request, deviations: &mut Deviations) -> Result<(), Rejection> {
        let (headers, clause) = (&request.headers, self.server.0.role.subscription_clause);
        if request.uri.aor() != self.psi.aor() {
            let hint = format!(
                "{} is not this server's PSI: subscribe at {}",
                request.uri, self.psi
            );
            return Err(Refusal::new(404, clause, hint).into());
        }
        if headers.word("Event") != Some(PACKAGE) {
            let refusal = Refusal::new(
                489,
                "RFC 6665 4.2.1.1",
                format!("the only event package here is {PACKAGE}"),
            );
            return Err(Rejection::new(refusal, "Allow-Events", PACKAGE));
        }
        if headers.contains("Accept")
            && ![XCAP_DIFF, "application/*", "*/*"]
                .iter()
                .any(|ours| headers.has("Accept", ours))
        {
            deviations.note(
                "xcap-diff-accept",
                "RFC 5875 4.4",
                format!("Accept lacks {XCAP_DIFF}"),
            );
        }
        Ok(())
    }

    /// Step c. It gives one ID at least, and that of `service` first.
    fn authenticate(
        &self,
        token: Option<&str>,
        service: Service,
    ) -> Result<(AccessToken, Vec<(Service, UserId)>), Refusal> {
        let role = &self.server.0.role;
        let refuse = |hint: String| Refusal::new(403, role.subscription_clause, hint);
        let token = token.ok_or_else(|| {
            let name = service.name();
            refuse(format!(
                "the SUBSCRIBE has no {name}-info body with <{name}-access-token>"
            ))
        })?;
        let token = self
            .server
            .0
            .verifier
            .verify(token, unix_time())
            .map_err(|error| refuse(error.to_string()))?;
        let ids = self.server.identities(&Service::ALL, &token, Some(service));
        Ok((token, ids.map_err(|error| refuse(error.to_string()))?))
    }

    fn watch(
        &self,
        subscriber: (AccessToken, Option<Service>),
        uris: Vec<String>,
        deviations: &mut Deviations,
    ) -> Result<(Watch, Coverage), Refusal> {
        let limit = self.settings.max_entries;
        if uris.len() > limit.get() {
            let hint =
                format!("the resource list has more than {limit} entries; subscribe to a folder");
            return Err(Refusal::new(413, "RFC 3261 21.4.11", hint));
        }
        Ok(Watch::new(
            &self.server,
            &self.xcap_root,
            subscriber,
            uris,
            deviations,
        ))
    }

    fn record(
        &self,
        user: &UserId,
        deviations: Deviations,
        coverage: &Coverage,
    ) -> Result<(), Refusal> {
        let tap = &self.server.0.tap;
        tap.tolerate(user, deviations)?;
        for refusal in coverage.left_out.iter().take(MAX_TRACED) {
            tap.refusal(user, refusal);
        }
        Ok(())
    }
}

/// The service of the body with the token, or else that of the ICSI.
fn asked_service(
    request: &Request,
    of_body: Option<Service>,
    clause: &'static str,
    deviations: &mut Deviations,
) -> Service {
    let headers = &request.headers;
    let of_icsi = headers
        .list("P-Asserted-Service")
        .chain(headers.list("P-Preferred-Service"))
        .find_map(Service::from_icsi);
    let service = of_body.or(of_icsi).unwrap_or(Service::Mcptt);
    if of_icsi.is_none() {
        let detail = format!(
            "the SUBSCRIBE lacks P-Preferred-Service: {}",
            service.icsi()
        );
        deviations.note("xcap-diff-without-icsi", clause, detail);
    }
    service
}
