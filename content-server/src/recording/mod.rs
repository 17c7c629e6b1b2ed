//! The server as a party of a video push or pull (TS 24.281 12.2.3.2.5, 13.2.3.2.3).
//!
//! It is a participant of the call's conference, which it meets through sockets as another server would.

mod access;
mod control;
mod keys;
mod matroska;
mod player;
mod recorder;
mod sockets;
mod speech;

use std::{collections::HashMap, io, net::SocketAddr, sync::Arc};

use mcx_media::srtp;
use mcx_security::unix_time;
use mcx_store::{
    files::{self, Deposit},
    recordings::{Assignment, Ports, Report},
};
use mcx_types::{Refusal, Service};
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
    time::timeout,
};

pub use self::keys::KeyHolder;
use self::{
    matroska::Reader,
    recorder::{BACKLOG, Datagram, Recorder, SILENCE},
    sockets::Sockets,
};
use crate::{
    Shared,
    folder::{Writer, blocking, failure},
    quota::Share,
};

const PUSH: &str = "TS 24.281 13.2.3.2.3";
const PULL: &str = "TS 24.281 12.2.3.2.5";

/// Tells whether the caller has acknowledged the 200, and closes when the call ends.
type Call = watch::Receiver<bool>;

/// The recordings under way. Each channel closes when its recording is stored or given up.
pub(crate) type Unfinished = HashMap<String, watch::Receiver<()>>;

impl Shared {
    pub(crate) async fn keep_recording(
        self: Arc<Self>,
        holder: KeyHolder,
        route: impl Fn(SocketAddr) -> SocketAddr,
        stop: impl Future<Output = ()>,
    ) {
        let assignments = self.records.follow::<Assignment>();
        for (name, _) in self.records.all::<Assignment>() {
            let hint = "the content server has restarted: call again";
            self.records.delete::<Assignment>(&name);
            self.report_failure(&name, Refusal::new(503, PUSH, hint));
        }
        let mut calls: HashMap<String, watch::Sender<bool>> = HashMap::new();
        let (mut tasks, mut stop) = (JoinSet::new(), std::pin::pin!(stop));
        loop {
            let names = tokio::select! {
                names = assignments.next() => names,
                Some(_) = tasks.join_next() => continue,
                () = &mut stop => break,
            };
            for name in names.into_iter().filter(|name| files::is_name(name)) {
                let Some(mut task) = self.records.get::<Assignment>(&name) else {
                    calls.remove(&name);
                    continue;
                };
                task.ports = Ports {
                    audio: route(task.ports.audio),
                    video: route(task.ports.video),
                    control: task.ports.control.map(&route),
                };
                let is_confirmed = task.is_confirmed;
                let call = calls.entry(name.clone()).or_insert_with(|| {
                    let (sender, call) = watch::channel(false);
                    tasks.spawn(self.clone().attend(name, task, holder.clone(), call));
                    sender
                });
                call.send_replace(is_confirmed);
            }
        }
        let is_running = |name: &String| self.records.get::<Assignment>(name).is_some();
        for name in calls.into_keys().filter(is_running) {
            let hint = "the content server has stopped; a push is kept as far as it has come";
            self.report_failure(&name, Refusal::new(503, PUSH, hint));
        }
        while tasks.join_next().await.is_some() {}
    }

    async fn attend(self: Arc<Self>, name: String, task: Assignment, keys: KeyHolder, call: Call) {
        let attended = async {
            let _transfer = self.quota.transfer(&task.user)?;
            let keys = keys.keys(&task).await?;
            let link = Sockets::connect(task.ports).await.map_err(no_path)?;
            match &task.plays {
                Some(file) => self.play((&name, file), &task, link, keys, call).await,
                None => self.record(&name, &task, link, keys, call).await,
            }
        };
        match (attended.await, self.records.get::<Assignment>(&name)) {
            (Ok(()), _) => {}
            (Err(refusal), Some(_)) => self.report_failure(&name, refusal),
            (Err(refusal), None) => self.context.tap.refusal(&task.user, &refusal),
        }
        self.unfinished.lock().remove(&name);
    }

    /// What has come is kept, however the call ends.
    async fn record(
        &self,
        name: &str,
        task: &Assignment,
        (sockets, ports): (Sockets, Ports),
        keys: Option<srtp::Keys>,
        mut call: Call,
    ) -> Result<(), Refusal> {
        let mut share = self.quota.file(&task.user)?;
        share.could_add(1)?;
        let writer = self.folder.create(name).await.map_err(failure)?;
        let (_under_way, unfinished) = watch::channel(());
        self.unfinished.lock().insert(name.to_owned(), unfinished);
        self.report_ready(name, ports);

        let mut recorder = Recorder::new(task, keys);
        let (datagrams, received) = mpsc::channel(BACKLOG);
        let (has_ended, written) = tokio::join!(
            recorder::receive(sockets, ended(&mut call), datagrams),
            write(&mut recorder, received, writer, &mut share),
        );
        let (writer, room) = written.map_err(failure)?;
        if recorder.undecrypted > 0 {
            let hint = format!(
                "{} packets of the push do not decrypt: use CS ID 2, and the PCK-ID as MKI",
                recorder.undecrypted
            );
            let refusal = Refusal::new(403, "TS 33.180 7.4.1", hint);
            self.context.tap.refusal(&task.user, &refusal);
        }
        if recorder.muxer.has_video() && writer.size() > 0 {
            let until = unix_time() + u64::from(self.settings.recording_s.get());
            let owner = (Service::Mcvideo, &task.user);
            self.keep(name, (owner, until), None, writer, share).await?;
        }
        room?;
        let hint = format!("no media has come for {} s", SILENCE.as_secs());
        has_ended.then_some(()).ok_or(Refusal::new(408, PUSH, hint))
    }

    async fn play(
        &self,
        (name, file): (&str, &str),
        task: &Assignment,
        (sockets, ports): (Sockets, Ports),
        keys: Option<srtp::Keys>,
        mut call: Call,
    ) -> Result<(), Refusal> {
        self.recording_for(file, &task.user).await?;
        let path = self.folder.path(file);
        let reader = blocking(move || Reader::open(&path)).await;
        let reader = reader.map_err(failure)?;
        self.report_ready(name, ports);
        let unasked = || {
            let hint = format!(
                "the caller has not asked for the video in {} s",
                SILENCE.as_secs()
            );
            Refusal::new(408, PULL, hint)
        };
        let confirmed = timeout(SILENCE, call.wait_for(|is_confirmed| *is_confirmed));
        if confirmed.await.map_err(|_| unasked())?.is_err() {
            return Ok(());
        }
        let play = |ssrcs| player::play(reader, task, (&sockets, keys.as_ref()), ssrcs);
        let played = tokio::select! {
            played = control::transmit(sockets.control.as_ref(), task, play) => played,
            () = ended(&mut call) => Ok(()),
        };
        match played {
            Err(error) if error.kind() == io::ErrorKind::TimedOut => Err(unasked()),
            // The conference's ports close before the record tells of the call's end.
            Err(error) if error.kind() != io::ErrorKind::ConnectionRefused => {
                let hint = format!("the recording cannot be played: {error}");
                Err(Refusal::new(500, PULL, hint))
            }
            _ => Ok(()),
        }
    }

    fn report_ready(&self, name: &str, ports: Ports) {
        let url = self.url_of(name);
        (self.records).put_until(name, &Report::Ready { ports, url }, Deposit::lapse());
    }

    fn report_failure(&self, name: &str, Refusal { status, hint, .. }: Refusal) {
        // Some are HTTP's own.
        let status = match status {
            409 => 480,
            429 | 507 => 486,
            other => other,
        };
        (self.records).put_until(name, &Report::Failed { status, hint }, Deposit::lapse());
    }
}

async fn ended(call: &mut Call) {
    while call.changed().await.is_ok() {}
}

/// Until the datagrams or the quota end. The file is a whole one either way.
async fn write(
    recorder: &mut Recorder,
    mut received: mpsc::Receiver<Datagram>,
    mut writer: Writer,
    share: &mut Share,
) -> io::Result<(Writer, Result<(), Refusal>)> {
    loop {
        let datagram = received.recv().await;
        let is_last = datagram.is_none();
        let bytes = match datagram {
            Some(datagram) => recorder.push(datagram),
            None => recorder.finish(),
        };
        if bytes.is_empty() && !is_last {
            continue;
        }
        let room = share.grow_to(writer.size() + bytes.len() as u64);
        if room.is_ok() {
            writer = writer.write(&bytes).await?;
        }
        if is_last || room.is_err() {
            return Ok((writer, room));
        }
    }
}

fn no_path(error: io::Error) -> Refusal {
    let hint = format!("the content server cannot reach the floor server: {error}");
    Refusal::new(500, PUSH, hint)
}
