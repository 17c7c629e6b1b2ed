//! The lab that is provisioned: behind a running server, or in a data folder that none uses.

use mcx_provision::{Defaults, Error, Faults, Format, Import, Outcome, Provisioner};

use super::{Args, remote::Remote};
use crate::{
    failure::Failure,
    serve::{DataDir, PIXIT},
};

pub(super) enum Core {
    Running(Box<Remote>),
    Stopped {
        lab: Provisioner,
        /// While it is held, no server starts there.
        _folder: DataDir,
    },
}

impl Core {
    pub(super) async fn find(args: &Args) -> Result<Self, Failure> {
        let running = |pixit: &_| Remote::read(pixit).map(Box::new).map(Self::Running);
        if let Some(pixit) = &args.pixit {
            return running(pixit);
        }
        let Some(folder) = DataDir::of_stopped_server(&args.data_dir)? else {
            return running(&args.data_dir.join(PIXIT));
        };
        let store = folder.open_store().await?;
        let defaults = Defaults::load(&store)
            .await
            .map_err(failure)?
            .ok_or_else(|| {
                let cause = format!(
                    "this release has not served {} yet",
                    args.data_dir.display()
                );
                Failure::new(cause, "run mcx serve on it once")
            })?;
        Ok(Self::Stopped {
            lab: Provisioner::new(store, defaults),
            _folder: folder,
        })
    }

    /// What was changed, or else what is wrong with the file.
    pub(super) async fn import(
        &self,
        file: Vec<u8>,
        options: Import,
    ) -> Result<Result<Outcome, Faults>, Failure> {
        match self {
            Self::Running(remote) => remote.import(&file, &options).await,
            Self::Stopped { lab, .. } => match lab.import(file, options).await {
                Err(Error::Faults(faults)) => Ok(Err(faults)),
                outcome => outcome.map(Ok).map_err(failure),
            },
        }
    }

    pub(super) async fn export(
        &self,
        format: Format,
        with_secrets: bool,
    ) -> Result<String, Failure> {
        match self {
            Self::Running(remote) => remote.export(format, with_secrets).await,
            Self::Stopped { lab, .. } => Ok(lab.export(format, with_secrets).await),
        }
    }

    pub(super) async fn close(self) {
        if let Self::Stopped { lab, .. } = &self {
            lab.store().close().await;
        }
    }
}

fn failure(error: Error) -> Failure {
    Failure::new(error, "check the database and its disk")
}
