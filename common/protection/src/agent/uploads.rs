//! CSK uploads: their place in the order of a client's requests, and the replay check.

use std::{
    collections::{HashMap, VecDeque},
    time::Instant,
};

use mcx_keys::{
    NtpTime,
    mikey::{self, Message},
};
use mcx_sip::{Envelope, Method, Part, Request};
use mcx_types::{Deviations, Refusal, Service, UserId};

use super::{
    Agent, Done, Job,
    inbound::{client_of, may_authorise, wrapped},
    jobs::{self, Outcome, Task, Uploaded, unusable},
};
use crate::{
    Association, Xpk,
    association::{Material, UploadId},
    bodies::Received,
};

/// The requests of one client that may wait behind its upload.
const MAX_HELD: usize = 64;

#[derive(Default)]
pub(super) struct Uploads {
    /// Each begins with an upload whose job is under way.
    held: HashMap<UserId, VecDeque<Envelope>>,
    /// What the jobs gave, until the request that it is for is opened.
    recovered: HashMap<UserId, (UploadId, Result<Uploaded, Refusal>)>,
    /// Those accepted within the time window (RFC 3830 5.4), each with its sender.
    seen: HashMap<UploadId, (UserId, Association)>,
    by_age: VecDeque<UploadId>,
}

impl Agent {
    /// Takes a message in. A CSK upload, and whatever its sender sends next, waits for its job.
    pub fn handle_message(&mut self, now: Instant, envelope: Envelope) {
        let request = match &envelope.message {
            mcx_sip::Message::Request(request)
                if self.role.offload.is_some() && request.headers.tag("To").is_none() =>
            {
                request
            }
            _ => return self.inner.handle_message(now, envelope),
        };
        let Some(impu) = client_of(request).filter(|_| self.server_at(&envelope.hop).is_none())
        else {
            return self.inner.handle_message(now, envelope);
        };
        if let Some(held) = self.uploads.held.get_mut(&impu) {
            match held.len() < MAX_HELD {
                true => held.push_back(envelope),
                false => self.tap.count_drop("sip-behind-csk-upload"),
            }
            return;
        }
        match self.new_upload(&impu, request) {
            Some((_, message)) => {
                self.uploads.held.insert(impu.clone(), [envelope].into());
                self.start(impu, Task::Upload(Box::new(message)));
            }
            None => self.inner.handle_message(now, envelope),
        }
    }

    /// Takes in what a job gave. If that is a key download, it is sent, and this is its client and request.
    pub fn handle_done(
        &mut self,
        now: Instant,
        Done { impu, outcome }: Done,
    ) -> Option<(UserId, Service, Option<mcx_sip::RequestId>)> {
        let uploaded = match outcome {
            Outcome::Download(service, request) => {
                let sent =
                    request.map(|request| self.request(now, self.role.core.clone(), *request));
                return Some((impu, service, sent));
            }
            Outcome::Upload(uploaded) => uploaded,
        };
        let mut held = self.uploads.held.remove(&impu)?;
        let first = held.pop_front()?;
        if let mcx_sip::Message::Request(request) = &first.message
            && let Some((id, _)) = self.new_upload(&impu, request)
        {
            self.uploads.recovered.insert(impu, (id, uploaded));
        }
        self.inner.handle_message(now, first);
        held.into_iter()
            .for_each(|envelope| self.handle_message(now, envelope));
        None
    }

    /// Starts a key download (TS 24.379 7.3.7): `request`, from the identity `from`, gets a new CSK as its body.
    /// The job's outcome tells when it is sent.
    pub fn download_csk(
        &self,
        impu: UserId,
        service: Service,
        association: Association,
        from: String,
        request: Request,
    ) {
        self.start(
            impu,
            Task::Download {
                service,
                association,
                from,
                request: Box::new(request),
            },
        );
    }

    fn start(&self, impu: UserId, task: Task) {
        let job = Job {
            protection: self.protection.clone(),
            names: self.names.clone(),
            impu,
            task,
        };
        if let Some(offload) = &self.role.offload {
            offload(job);
        }
    }

    /// The association that an upload makes, and the bodies that came with it, opened.
    pub(super) fn accept_upload(
        &mut self,
        impu: &UserId,
        part: &Part,
        received: &Received,
    ) -> Result<(Association, Vec<Part>), Refusal> {
        let (id, message) = self.identify(part).map_err(unusable)?;
        if let Some(association) = self.repeated(impu, &id) {
            let association = association?;
            return Ok((
                association.clone(),
                self.open_under(received, Some(&association))?,
            ));
        }
        let Uploaded { user, key, expiry } = match self
            .uploads
            .recovered
            .remove(impu)
            .filter(|(own, _)| *own == id)
        {
            Some((_, uploaded)) => uploaded?,
            None => jobs::recover(&self.protection, &self.names, &message)?,
        };
        received.require(self.least_level())?;
        let (derived, direct) = (
            Xpk::derived(key.id, &key.value, &user),
            Xpk::direct(key.id, &key.value),
        );
        let (parts, is_direct) = match received.open(&derived) {
            Ok(parts) => (parts, false),
            Err(error) => (received.open(&direct).or(Err(error))?, true),
        };
        if is_direct {
            let mut deviations = Deviations::default();
            deviations.note(
                "csk-not-derived",
                "TS 33.180 F.1.4",
                "the XML is protected with the CSK itself, not with the keys derived from it",
            );
            self.tap.tolerate(impu, deviations)?;
        }
        let material = Material::new(
            key,
            if is_direct { direct } else { derived },
            expiry,
            Some(id),
        );
        let association = Association::new(&user, material, received.level(), is_direct);
        let association = self.protection.merge(impu, association);
        self.remember(id, impu, &association);
        Ok((association, parts))
    }

    /// The upload in a request, if it is one that has to be worked on.
    fn new_upload(&self, impu: &UserId, request: &Request) -> Option<(UploadId, Message)> {
        let parts = match request.method {
            Method::Register => wrapped(request)?.parts(),
            _ if may_authorise(request) => request.parts(),
            _ => return None,
        };
        let upload = self
            .identify(parts.iter().find(|part| part.is(mikey::MIME_TYPE))?)
            .ok()?;
        self.repeated(impu, &upload.0).is_none().then_some(upload)
    }

    fn identify(&self, part: &Part) -> Result<(UploadId, Message), mcx_keys::Error> {
        let message = Message::parse(&part.body)?;
        let time = message.time()?;
        let uid = message
            .initiator()?
            .uid(self.protection.keyring.domain(), time)
            .unwrap_or_default();
        Ok(((message.key_id(), time.0, uid), message))
    }

    /// Clients repeat their upload in every refresh. Only its sender may, and only while its key is in use.
    fn repeated(&self, impu: &UserId, id: &UploadId) -> Option<Result<Association, Refusal>> {
        let bound = self.protection.bound.read();
        if let Some((_, own)) = bound
            .get(impu)
            .and_then(|all| all.iter().find(|(_, own)| own.lives_by(id)))
        {
            return Some(Ok(own.clone()));
        }
        let (sender, association) = self.uploads.seen.get(id)?;
        Some(match sender == impu && association.lives_by(id) {
            true => Ok(association.clone()),
            false => Err(unusable(
                "it is a replay: this MIKEY message has been used before",
            )),
        })
    }

    fn remember(&mut self, id: UploadId, impu: &UserId, association: &Association) {
        let oldest = NtpTime::now()
            .0
            .saturating_sub(self.protection.settings.time_window_s.into());
        while let Some(old) = self
            .uploads
            .by_age
            .pop_front_if(|(_, time, _)| *time < oldest)
        {
            self.uploads.seen.remove(&old);
        }
        self.uploads
            .seen
            .insert(id, (impu.clone(), association.clone()));
        self.uploads.by_age.push_back(id);
    }
}
