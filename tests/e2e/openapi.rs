//! The served OpenAPI document against the relayer that serves it.

use std::process::Command;

use reqwest::Method;
use serde_json::{Value, json};
use sra_protocol::B256;
use tempfile::TempDir;

use crate::{
    harness::*,
    tools::{python_tool, succeeds},
};

/// Where an operation has the example of its body.
const REQUEST_EXAMPLE: &str = "/requestBody/content/application~1json/example";

/// A relayer with a partly filled order of each version, and its document with those orders as
/// examples.
async fn relayer_and_document(chain: &Chain) -> (Relayer, Value) {
    let relayer = Relayer::on(chain).with_admin().start().await;
    let orders = chain.order_of_each_version(maker());
    for order in &orders {
        relayer.admit(order).await;
        chain.fill(order, 100).await;
    }
    let spare = chain.order(trader(1));
    relayer.admit(&spare).await;
    relayer.settled().await;
    Reply::of(
        relayer
            .request(Method::POST, "/admin/compactions")
            .bearer_auth(ADMIN_KEY),
    )
    .await
    .expect(202);
    let mut document = relayer.get("/openapi.json").await.expect(200).json;
    for (path, operations) in document["paths"].as_object_mut().unwrap() {
        let order = orders
            .iter()
            .find(|order| path.starts_with(prefix(order.version)))
            .unwrap_or(&orders[1]);
        let examples = json!({
            "orderHash": order.hash(),
            "baseAssetData": order.maker_asset,
            "quoteAssetData": order.taker_asset,
            "sellAssetData": order.taker_asset,
            "buyAssetData": order.maker_asset,
            "sellToken": chain.contracts.token_b,
            "buyToken": chain.contracts.token_a,
            "sellAmount": "100",
            "baseToken": chain.contracts.token_a,
            "quoteToken": chain.contracts.token_b,
            "baseTokenAddress": chain.contracts.token_a,
            "quoteTokenAddress": chain.contracts.token_b,
        });
        for operation in operations.as_object_mut().unwrap().values_mut() {
            for parameter in operation
                .get_mut("parameters")
                .and_then(Value::as_array_mut)
                .into_iter()
                .flatten()
            {
                let name = parameter["name"].as_str().unwrap();
                let wire = order.wire();
                if let Some(example) = examples
                    .get(name)
                    .or(wire.get(name).filter(|_| parameter["required"] == true))
                {
                    parameter["example"] = example.clone();
                }
            }
            if let Some(body) = operation.pointer_mut("/requestBody/content/application~1json") {
                body["example"] = match path.rsplit('/').next() {
                    Some("orders") if path.starts_with("/v") => json!([order.wire(), {}]),
                    Some("orders") => json!([order.wire()]),
                    Some("removals") => json!({ "makers": [trader(1)], "dryRun": true }),
                    Some("cancellations") => cancellation(trader(1), &[spare.hash()]),
                    _ => order.wire(),
                };
            }
        }
    }
    (relayer, document)
}

/// A list in an example has one item.
fn shortened(value: &Value) -> Value {
    match value {
        Value::Array(items) => items.iter().take(1).map(shortened).collect(),
        Value::Object(members) => members
            .iter()
            .map(|(name, member)| (name.clone(), shortened(member)))
            .collect(),
        other => other.clone(),
    }
}

async fn expect_valid(document: &Value, cases: Vec<(String, Value, Value)>) {
    let folder = TempDir::new().unwrap();
    let mut schemas = json!({});
    let mut bodies = json!({});
    for (name, schema, body) in cases {
        (schemas[&name], bodies[&name]) = (schema, body);
    }
    let [schema_file, bodies_file] =
        ["schema.json", "bodies.json"].map(|name| folder.path().join(name));
    std::fs::write(
        &schema_file,
        json!({ "properties": schemas, "components": document["components"] }).to_string(),
    )
    .unwrap();
    std::fs::write(&bodies_file, bodies.to_string()).unwrap();
    succeeds(
        python_tool("check-jsonschema")
            .arg("--schemafile")
            .args([schema_file, bodies_file]),
    )
    .await;
}

#[tokio::test]
async fn every_body_has_an_example_that_fits_its_schema() {
    let chain = Chain::start().await;
    let document = Relayer::start(&chain).await.get("/openapi.json").await.json;
    let mut cases = Vec::new();
    for operation in document["paths"]
        .as_object()
        .unwrap()
        .values()
        .flat_map(|it| it.as_object().unwrap().values())
    {
        let success = operation["responses"]
            .as_object()
            .unwrap()
            .values()
            .next()
            .unwrap();
        for (side, message) in [("request", &operation["requestBody"]), ("answer", success)] {
            let name = format!("{} {side}", operation["operationId"]);
            let content = message.pointer("/content/application~1json");
            cases.extend(
                content
                    .map(|content| (name, content["schema"].clone(), content["example"].clone())),
            );
        }
    }
    expect_valid(&document, cases).await;
}

/// With `RECORD_EXAMPLES` set, its bodies become the document's examples.
#[tokio::test]
async fn every_operation_succeeds_with_a_body_that_fits_its_schema() {
    let chain = Chain::start().await;
    let (relayer, document) = relayer_and_document(&chain).await;
    let mut cases = Vec::new();
    let mut recorded = json!({});
    for (path, operations) in document["paths"].as_object().unwrap() {
        for (method, operation) in operations.as_object().unwrap() {
            let parameters = operation["parameters"].as_array().into_iter().flatten();
            let examples =
                parameters.filter_map(|it| it["name"].as_str().zip(it["example"].as_str()));
            let path = examples.fold(format!("{path}?"), |path, (name, example)| match name {
                "orderHash" => path.replace("{orderHash}", example),
                _ => format!("{path}&{name}={example}"),
            });
            let id = operation["operationId"].as_str().unwrap();
            let mut request = relayer
                .request(method.to_uppercase().parse().unwrap(), &path)
                .bearer_auth(ADMIN_KEY);
            if let Some(body) = operation.pointer(REQUEST_EXAMPLE) {
                request = request.json(body);
                recorded[id]["request"] = shortened(body);
            }
            let reply = Reply::of(request).await;
            let (status, response) = operation["responses"]
                .as_object()
                .unwrap()
                .iter()
                .next()
                .unwrap();
            let reply = reply.expect(status.parse().unwrap());
            response["headers"]
                .as_object()
                .into_iter()
                .flatten()
                .for_each(|(name, _)| _ = reply.header(name));
            match response.pointer("/content/application~1json/schema") {
                Some(schema) => {
                    recorded[id][status] = shortened(&reply.json);
                    cases.push((id.to_owned(), schema.clone(), reply.json));
                }
                None => assert_eq!(reply.text(), "", "{id}"),
            }
        }
    }
    expect_valid(&document, cases).await;
    if std::env::var_os("RECORD_EXAMPLES").is_some() {
        let lines = Vec::from_iter(
            recorded
                .as_object()
                .unwrap()
                .iter()
                .map(|(id, bodies)| format!("  {id:?}: {bodies}")),
        );
        std::fs::write(
            repository().join("api/assets/openapi-examples.json"),
            format!("{{\n{}\n}}\n", lines.join(",\n")),
        )
        .unwrap();
    }
}

/// Lets Schemathesis try `fields` too. The document has it only in prose, because the records that
/// it cuts down do not fit the schema of a whole record.
fn add_fields_parameter(document: &mut Value) {
    let partial_record = json!({
        "type": "object",
        "properties": { "order": { "type": "object" }, "metaData": { "type": "object" } },
        "additionalProperties": false,
    });
    let fields = json!({
        "name": "fields",
        "in": "query",
        "explode": false,
        "schema": {
            "type": "array",
            "items": { "enum": ["order", "metaData", "salt", "signature", "orderHash", "state"] },
            "minItems": 1,
        },
    });

    for (path, page) in [
        ("/v2/orders", "V2OrderPage"),
        ("/orderbook/v1/orders", "V4OrderPage"),
    ] {
        let parameters = &mut document["paths"][path]["get"]["parameters"];
        parameters.as_array_mut().unwrap().push(fields.clone());

        let record = &mut document["components"]["schemas"][page]["properties"]["records"]["items"];
        *record = json!({ "anyOf": [record.take(), partial_record] });
    }
}

#[tokio::test]
async fn schemathesis_finds_no_server_error_and_no_undocumented_answer() {
    let chain = Chain::start().await;
    let folder = TempDir::new().unwrap();
    let (relayer, mut document) = relayer_and_document(&chain).await;
    add_fields_parameter(&mut document);
    std::fs::write(folder.path().join("openapi.json"), document.to_string()).unwrap();
    let checks = "not_a_server_error,status_code_conformance,content_type_conformance,\
        response_headers_conformance,response_schema_conformance";
    let examples = std::env::var("SCHEMATHESIS_EXAMPLES").unwrap_or("10".into());
    // A process for each group of paths keeps each within the harness's deadline.
    for paths in [
        "^/v2/orders$",
        "^/v2/order[/_]",
        "^/v2/(order$|orderb|[af])",
        "^/v2/[cmqt]",
        "^/(?!v2|v3|orderbook)",
        "^/v3/order(_config)?$",
        "^/orderbook/v1(/order|/orders)?$",
    ] {
        let mut command = python_tool("schemathesis");
        command.args([
            "run",
            "openapi.json",
            "--url",
            &relayer.url(""),
            "--checks",
            checks,
            "--seed",
            "1",
        ]);
        command.args(["--include-path-regex", paths, "--max-examples", &examples]);
        println!(
            "{}",
            succeeds(
                command
                    .args(["--phases", "examples,coverage,fuzzing"])
                    .current_dir(&folder)
            )
            .await
        );
    }
    assert!(relayer.metric("sra_http_requests_total", &[]).await > 500.0);
    assert_eq!(
        relayer
            .metric(
                "sra_http_requests_total",
                &[r#"route="/v2"#, r#"status="5"#]
            )
            .await,
        0.0
    );
}

/// A parameter that the relayer reads is refused if it comes twice with different values.
#[tokio::test]
async fn every_documented_query_parameter_is_read() {
    let chain = Chain::start().await;
    let (relayer, document) = relayer_and_document(&chain).await;
    let without_case = |name: &str| name.replace('_', "").to_lowercase();

    for (path, operations) in document["paths"].as_object().unwrap() {
        let path = path.replace("{orderHash}", &B256::ZERO.to_string());
        for (method, operation) in operations.as_object().unwrap() {
            for parameter in operation["parameters"].as_array().into_iter().flatten() {
                let is_plain = parameter["in"] == "query" && parameter["style"] != "deepObject";
                if !is_plain {
                    continue;
                }

                let name = parameter["name"].as_str().unwrap();
                let url = format!("{path}?{name}=1&{name}=2");
                let mut request = relayer
                    .request(method.to_uppercase().parse().unwrap(), &url)
                    .bearer_auth(ADMIN_KEY);
                if let Some(body) = operation.pointer(REQUEST_EXAMPLE) {
                    request = request.json(body);
                }

                let answer = Reply::of(request).await.json;
                let errors = answer["validationErrors"].as_array().into_iter().flatten();
                let is_named = errors
                    .map(|error| error["field"].as_str().unwrap())
                    .any(|field| without_case(field) == without_case(name));
                assert!(is_named, "{method} {url}: {answer}");
            }
        }
    }
}

async fn served_document() -> Value {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    relayer.get("/openapi.json").await.expect(200).json
}

/// Adds to `missing` the place of each field and parameter under `json` that has no description.
fn find_undescribed(json: &Value, place: &str, missing: &mut Vec<String>) {
    let is_described = |item: &Value| {
        item["description"]
            .as_str()
            .is_some_and(|it| !it.is_empty())
    };

    for (name, field) in json["properties"].as_object().into_iter().flatten() {
        if !is_described(field) {
            missing.push(format!("{place}: field {name}"));
        }
    }
    for parameter in json["parameters"].as_array().into_iter().flatten() {
        if !is_described(parameter) {
            missing.push(format!("{place}: parameter {}", parameter["name"]));
        }
    }

    for (name, member) in json.as_object().into_iter().flatten() {
        find_undescribed(member, &format!("{place}/{name}"), missing);
    }
    for item in json.as_array().into_iter().flatten() {
        find_undescribed(item, place, missing);
    }
}

#[tokio::test]
async fn every_field_and_parameter_has_a_description() {
    let document = served_document().await;
    let mut missing = Vec::new();
    find_undescribed(&document, "", &mut missing);
    assert_eq!(missing, Vec::<String>::new());
}

/// Returns a folder that holds the served document as `openapi.json`.
async fn folder_with_document() -> TempDir {
    let folder = TempDir::new().unwrap();
    let document = served_document().await;
    std::fs::write(folder.path().join("openapi.json"), document.to_string()).unwrap();
    folder
}

/// A program of the npm packages in tests/chain, to be run in `folder`.
fn node_tool(name: &str, folder: &TempDir) -> Command {
    let mut command = Command::new(
        repository()
            .join("tests/chain/node_modules/.bin")
            .join(name),
    );
    command
        .current_dir(folder)
        .env("REDOCLY_TELEMETRY", "off")
        .env("REDOCLY_SUPPRESS_UPDATE_NOTICE", "true");
    command
}

#[tokio::test]
async fn redocly_has_no_warning() {
    let folder = folder_with_document().await;
    let arguments = [
        "lint",
        "openapi.json",
        "--extends=recommended",
        "--format=json",
    ];
    let report = succeeds(node_tool("redocly", &folder).args(arguments)).await;

    let report: Value = serde_json::from_str(&report).unwrap();
    assert_eq!(report["problems"], json!([]));
}

/// Uses the generated types as a client would. A line after `@ts-expect-error` must not compile.
const TYPESCRIPT_CLIENT: &str = r#"
import type { paths } from './api';

type Answer<Operation> =
  Operation extends { responses: { 200: { content: { 'application/json': infer Body } } } }
    ? Body
    : never;

declare const v4: Answer<paths['/orderbook/v1/orders']['get']>;
const { records } = v4;
export const makerAmount: string = records[0].order.makerAmount;
export const fillable: string = records[0].metaData.remainingFillableTakerAmount;
// @ts-expect-error: only SRA's orders have this field.
records[0].order.makerAssetAmount;

declare const v2: Answer<paths['/v2/orderbook']['get']>;
export const makerAssetAmount: string = v2.asks.records[0].order.makerAssetAmount;

declare const v0: Answer<paths['/v0/orders']['get']>;
export const v: number = v0[0].ecSignature.v;

declare const quote: Answer<paths['/orderbook/v1/quote']['get']>;
export const sellToken: string = quote.sellToken;
export const data: string | undefined = quote.transaction?.data;
// @ts-expect-error: a quote has no transaction when there is nothing to fill.
quote.transaction.data;
"#;

#[tokio::test]
async fn a_client_from_openapi_typescript_compiles_in_strict_mode() {
    let folder = folder_with_document().await;
    std::fs::write(folder.path().join("client.ts"), TYPESCRIPT_CLIENT).unwrap();

    let generate = ["openapi.json", "--output", "api.ts"];
    succeeds(node_tool("openapi-typescript", &folder).args(generate)).await;
    let compile = ["--strict", "--noEmit", "--lib", "es2023", "client.ts"];
    succeeds(node_tool("tsc", &folder).args(compile)).await;
}
