//! XCAP and its change notifications, for the CMS and the GMS.
