//! Who may download or pull a recording (TS 24.281 12.2.3.2.5 step 1).

use std::{sync::Weak, time::Duration};

use mcx_documents::config::Permission;
use mcx_store::files::Upload;
use mcx_types::{Refusal, Service, UserId};
use tokio::time::timeout;

use super::PULL;
use crate::{Shared, quota::Share};

/// How long a request waits for a recording whose call may just have ended.
const SETTLING: Duration = Duration::from_secs(5);
/// TS 24.484 has no right for a pull. One who may look through another's camera may see its recordings.
const SEES_OTHERS: Permission = Permission::RequestRemoteInitiatedAmbientListening;

impl Shared {
    pub(crate) async fn recording_for(
        &self,
        name: &str,
        user: &UserId,
    ) -> Result<(Upload, Weak<Share>), Refusal> {
        let unfinished = self.unfinished.lock().get(name).cloned();
        if let Some(mut unfinished) = unfinished
            && timeout(SETTLING, unfinished.changed()).await.is_err()
        {
            let hint = "this video is still being pushed: ask again when its call has ended";
            return Err(Refusal::new(409, PULL, hint));
        }
        let found = self.available(name);
        let Some((file, share)) = found.filter(|(file, _)| file.upload.is_recording) else {
            let hint = "there is no such recording: it has expired, or its push had no video";
            return Err(Refusal::new(404, PULL, hint));
        };
        let profile = self.context.catalog.user_profile(Service::Mcvideo, user);
        if file.upload.owner != *user && !profile.is_some_and(|it| it.allows(SEES_OTHERS)) {
            let hint = format!(
                "the recording is another user's, so the profile of {user} needs <{}>",
                SEES_OTHERS.element_in(Service::Mcvideo)
            );
            return Err(Refusal::new(403, PULL, hint));
        }
        Ok((file.upload, share))
    }
}
