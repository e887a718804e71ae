//! The token that Supabase gives a signed-in user.

use serde_json::Value as Json;

use crate::import::postgres::value::{Value, quoted};

pub(super) const CLAIMS: &str = "request.jwt.claims";

/// A token is taken to be fresh for each request.
pub(super) fn claims_query(id: &Value, role: &str, custom: Option<&Json>) -> String {
    format!(
        "select jsonb_build_object('sub', id, 'email', email, 'role', {}, 'aal', 'aal1', 'is_anonymous', false, 'exp', 9999999999, \
         'user_metadata', raw_user_meta_data, 'app_metadata', raw_app_meta_data){} from auth.users where id = {}",
        quoted(role),
        custom.map(|custom| format!(" || {}::jsonb", quoted(&custom.to_string()))).unwrap_or_default(),
        id.literal()
    )
}
