//! A small registry of service instances. It knows nothing of limits but the layer.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use axum::extract::{Path, State};
use axum::routing::{get, put};
use axum::{Json, Router};
use throttlebox::axum::RateLimitLayer;
use tokio::sync::RwLock;

/// Each application's instances.
type Apps = BTreeMap<String, BTreeSet<String>>;
type Registry = State<Arc<RwLock<Apps>>>;

async fn fetch_all(apps: Registry) -> Json<Apps> {
    Json(apps.read().await.clone())
}

async fn fetch_one(apps: Registry, Path(name): Path<String>) -> Json<BTreeSet<String>> {
    Json(apps.read().await.get(&name).cloned().unwrap_or_default())
}

async fn register(apps: Registry, Path((name, instance)): Path<(String, String)>) {
    apps.write().await.entry(name).or_default().insert(instance);
}

pub fn app() -> Router {
    Router::new()
        .route("/eureka/apps", get(fetch_all))
        .route("/eureka/apps/{name}", get(fetch_one))
        .route("/eureka/apps/{name}/{instance}", put(register))
        .layer(RateLimitLayer::new())
        .with_state(Arc::default())
}
