//! Which certificates a DF takes, in a profile.

use cardrig_os::iso::messaging::crt;
use cardrig_os::{Located, SetupError, Spanned};
use cardrig_wire::hex;
use cardrig_wire::tlv::Notation;
use cardrig_wire::tlv::ber::emit;
use schemars::JsonSchema;
use serde::Deserialize;

use super::directory::Directory;
use crate::commands::certificate_tag as tag;
use crate::reserved::CERTIFICATE_PROFILES;
use crate::reserved::tag::{ENVIRONMENT, ENVIRONMENT_NUMBER};

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct CertificateProfile {
    header_list: Notation,
    /// The one environment in which it holds.
    #[serde(default)]
    environment: u8,
    cases: Vec<Spanned<Case>>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Case {
    signed_by: Option<String>,
    /// Objects that the certificate must have.
    with: Option<Notation>,
    /// The volatile key that its public key becomes.
    becomes: String,
}

impl Case {
    fn emit(&self, directory: &Directory<'_>) -> Result<Vec<u8>, String> {
        let key = |name: &String| directory.own_key(name).map(|id| emit(crt::KEY, &id.bytes()));
        let signer = self.signed_by.as_ref().map(key).transpose()?.unwrap_or_default();
        let demands =
            self.with.as_ref().map(|objects| emit(tag::CERTIFICATE, objects)).unwrap_or_default();
        let parts =
            [emit(tag::IF, &[signer, demands].concat()), emit(tag::THEN, &key(&self.becomes)?)];
        Ok(emit(tag::IF_THEN, &parts.concat()))
    }
}

impl CertificateProfile {
    /// `id` is the CPI.
    pub fn add_to(
        &self,
        directory: &mut Directory<'_>,
        id: &Spanned<String>,
    ) -> Result<(), SetupError> {
        let bytes =
            hex::decode(id.get_ref()).map_err(|error| format!("a CPI is hex: {error}")).at(id)?;
        let mut environment = emit(ENVIRONMENT_NUMBER, &[self.environment]);
        for case in &self.cases {
            environment.extend(case.get_ref().emit(directory).at(case)?);
        }
        let parts = [
            emit(tag::PROFILE, &bytes),
            emit(tag::HEADER_LIST, &self.header_list),
            emit(ENVIRONMENT, &environment),
        ];
        directory.append(CERTIFICATE_PROFILES, parts.concat()).map(drop).at(id)
    }
}
