//! The admin API's routes.

use std::sync::Arc;

use rocket::{Data, Route, delete, get, post, put};

use super::error::{Error, Json};
use super::guards::{Head, unlimited};
use super::reload::Caution;
use crate::dialog::ErrorCode;
use crate::policy::Policy;
use crate::support::owner::Owner;

type Answer = Result<Json, Error>;

pub(super) fn routes() -> Vec<Route> {
    let quotas =
        rocket::routes![list_quotas, put_quota, delete_quota, read_usage, reset_usage, check];
    [quotas, rocket::routes![list_results, retry_result, drop_result, stats, reload]].concat()
}

/// Without a token the API does not exist.
fn authorize(head: &Head<'_>) -> Result<Arc<Policy>, Error> {
    head.server.settings.admin_token.as_ref().ok_or_else(Error::not_found)?;
    head.check_admin_token()?;
    Ok(head.server.policy.load_full())
}

async fn read_text(head: &Head<'_>, body: Data<'_>) -> Result<String, Error> {
    let (sender, limit) = ((Owner::default(), true), head.server.settings.opening_limit);
    let sessions = &head.server.sessions;
    let upload =
        sessions.read_opening(sender, head.content_length(), limit, unlimited(body)).await?;
    crate::support::text::decode(upload.bytes()).map_err(|error| {
        Error::new(ErrorCode::UnexpectedWireFormat, format!("the body is not text: {error}"))
    })
}

#[get("/admin/quotas")]
async fn list_quotas(head: Head<'_>) -> Answer {
    Ok(head.server.meter.list_rules(&authorize(&head)?.access).await?.into())
}

#[put("/admin/quotas/<name>", data = "<body>")]
async fn put_quota(head: Head<'_>, name: &str, body: Data<'_>) -> Answer {
    let (policy, body) = (authorize(&head)?, read_text(&head, body).await?);
    Ok(head.server.meter.put_rule(&policy.access, name, &body).await?.into())
}

#[delete("/admin/quotas/<name>")]
async fn delete_quota(head: Head<'_>, name: &str) -> Answer {
    Ok(head.server.meter.delete_rule(&authorize(&head)?.access, name).await?.into())
}

async fn usage(head: Head<'_>, name: &str, reset: bool) -> Answer {
    let policy = authorize(&head)?;
    let key: Vec<_> = head.uri.query().iter().flat_map(|query| query.segments()).collect();
    Ok(head.server.meter.usage(&policy.access, name, &key, reset).await?.into())
}

#[get("/admin/quotas/<name>/usage")]
async fn read_usage(head: Head<'_>, name: &str) -> Answer {
    usage(head, name, false).await
}

#[delete("/admin/quotas/<name>/usage")]
async fn reset_usage(head: Head<'_>, name: &str) -> Answer {
    usage(head, name, true).await
}

#[post("/admin/check", data = "<body>")]
async fn check(head: Head<'_>, body: Data<'_>) -> Answer {
    let (policy, body) = (authorize(&head)?, read_text(&head, body).await?);
    Ok(head.server.meter.check_for_service(&policy.access, &body).await?.into())
}

#[get("/admin/results?<after>")]
async fn list_results(head: Head<'_>, after: Option<&str>) -> Answer {
    authorize(&head)?;
    Ok(head.server.results.list(after).await?.into())
}

#[post("/admin/results/<id>/retry")]
async fn retry_result(head: Head<'_>, id: &str) -> Answer {
    authorize(&head)?;
    Ok(head.server.results.retry(id).await?.into())
}

#[delete("/admin/results/<id>")]
async fn drop_result(head: Head<'_>, id: &str) -> Answer {
    authorize(&head)?;
    Ok(head.server.results.discard(id).await?.into())
}

#[get("/admin/stats")]
async fn stats(head: Head<'_>) -> Answer {
    authorize(&head)?;
    let mut stats = head.server.meter.statistics().await?;
    stats["open_sessions"] = head.server.sessions.open_count().into();
    Ok(stats.into())
}

#[post("/admin/reload?<force>")]
async fn reload(head: Head<'_>, force: Option<&str>) -> Answer {
    authorize(&head)?;
    let caution = match force {
        None | Some("false") => Caution::Checked,
        Some("true") => Caution::Forced,
        Some(_) => {
            return Err(Error::new(ErrorCode::UnexpectedWireFormat, "`force` is true or false"));
        }
    };
    match head.server.reload_files(caution).await {
        Ok(changes) => Ok(serde_json::json!(changes).into()),
        Err(cause) => Err(Error::new(ErrorCode::ReloadFailed, cause.0)),
    }
}
