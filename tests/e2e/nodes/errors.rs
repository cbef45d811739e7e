//! An error that passes teaches the relayer nothing, whatever its text.

use super::Scene;
use crate::harness::*;

async fn errors_of_kind(relayer: &Relayer, kind: &str) -> f64 {
    relayer.metric("sra_rpc_errors_total", &[&format!("kind={kind:?}")]).await
}

#[tokio::test]
async fn an_error_is_classified_before_the_parts_of_the_url_are_blanked() {
    let chain = Chain::start().await;
    let proxy = Proxy::start(&chain).await;
    let relayer = Relayer::on(&chain).rpc_urls(&[&format!("{}/node/trie", proxy.url)]).start().await;
    proxy.inject(|method, _| Fault::error(-32000, "missing trie node").filter(|_| method == "eth_call"));
    relayer.submit(&chain.order(maker())).await.expect(503);
    assert!(errors_of_kind(&relayer, "pruned").await > 0.0);
    assert_eq!(errors_of_kind(&relayer, "other").await, 0.0);
}

#[tokio::test]
async fn one_call_that_gets_a_503_shrinks_no_batch() {
    let scene = Scene::start("").await;
    let mut fault = Some(Fault::ErrorWithStatus(503, "Unable to complete request at this time."));
    scene.proxy.inject(move |method, _| fault.take_if(|_| method == "eth_call"));
    scene.chain.fill(&scene.order, 100).await;
    scene.expect_agreement().await;
    assert_eq!(errors_of_kind(&scene.relayer, "back_off").await, 1.0);
    assert_eq!(scene.fallbacks("smaller_batches").await, 0.0);
}
