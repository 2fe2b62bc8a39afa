//! The JSON Schema of a profile, made from the types that read one.

use cardrig_chip::ChipSpec;
use schemars::Schema;
use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use serde_json::{Value, json};

use super::credentials::StandIns;
use super::passport::PassportSpec;
use super::sources::BUILT_INS;
use super::token::TokenSpec;
use super::{LinkSpec, ReaderSpec};
use crate::family::FAMILIES;

/// Any key may come from a profile that this one extends, and so may any default.
fn inherit(schema: &mut Schema) {
    schema.remove("required");
    schema.remove("default");
}

/// What editors need to complete and check a profile.
pub fn schema() -> Value {
    let settings = SchemaSettings::draft07().with_transform(RecursiveTransform(inherit));
    let mut types = settings.into_generator();
    let families: Vec<_> = (FAMILIES.iter())
        .map(|family| {
            let [settings, contents] = (family.schemas)(&mut types);
            let os = json!({ "const": family.name });
            json!({ "properties": { "os": os, "settings": settings, "contents": contents } })
        })
        .collect();
    let built_ins = BUILT_INS.map(|own| own.names()).concat();
    let base = json!({ "type": "string", "anyOf": [{ "enum": built_ins }, { "pattern": "\\.[Tt][Oo][Mm][Ll]$" }] });
    let properties = json!({
        "description": { "description": "One line for `list` and `show`.", "type": "string" },
        "story": { "description": "A longer text for `show`.", "type": "string" },
        "os": { "enum": FAMILIES.iter().map(|family| family.name).collect::<Vec<_>>() },
        "extends": {
            "description": "The built-ins and the profiles that this one changes.",
            "anyOf": [{ "$ref": "#/definitions/Base" }, { "type": "array", "items": { "$ref": "#/definitions/Base" } }],
        },
        "chip": types.subschema_for::<ChipSpec>(),
        "link": types.subschema_for::<LinkSpec>(),
        "settings": { "description": "What is in the OS's ROM.", "type": "object" },
        "contents": { "description": "The files and objects of a new card.", "type": "object" },
        "pkcs15": types.subschema_for::<TokenSpec>(),
        "passport": types.subschema_for::<PassportSpec>(),
        "stand-ins": types.subschema_for::<StandIns>(),
        "free-memory": { "description": "The bytes that shall be free.", "type": "integer", "minimum": 0 },
        "faults": { "description": "Each as WHEN:WHAT.", "type": "array", "items": { "type": "string" } },
        "reader": types.subschema_for::<ReaderSpec>(),
    });
    let mut definitions = types.take_definitions(true);
    definitions.insert("Base".into(), base);
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A cardrig profile",
        "type": "object",
        "properties": properties,
        "additionalProperties": false,
        "anyOf": families,
        "definitions": definitions,
    })
}

#[test]
fn it_has_every_section() {
    let mut sections = super::SECTIONS;
    sections.sort_unstable();
    assert!(schema()["properties"].as_object().unwrap().keys().eq(sections));
}
