//! What stands in for `endpoint.rs` in a build without an HTTP client. Reading a URL always fails.

use std::convert::Infallible;
use std::fmt;

use super::{Body, CallError, CallLimits};
use crate::support::document::{Checked, Node, Table};
use crate::support::folder::Folder;

pub(crate) struct Endpoint(Infallible);

pub(crate) type SignedEndpoint = Endpoint;

impl Endpoint {
    pub(crate) fn read(url: &Node, _: &Table<'_>, _: &Folder<'_>) -> Checked<Self> {
        Err(url.error("this build lacks the `webhook` feature, without which it calls no URL"))
    }

    pub(crate) fn url(&self) -> &url::Url {
        match self.0 {}
    }

    pub(crate) async fn get(&self, _: CallLimits) -> Result<Body, CallError> {
        match self.0 {}
    }

    pub(crate) async fn ask(&self, _: String, _: CallLimits) -> Result<Body, CallError> {
        match self.0 {}
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {}
    }
}
