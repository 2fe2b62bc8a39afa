//! Activating and removing packages.

use cardrig_os::Node;
use cardrig_wire::Status;

use super::{DONE, Outcome, Request};
use crate::card::Card;
use crate::file::{File, FileStatus, FileType, access};
use crate::memory::Kind;
use crate::messaging::Mode;
use crate::package::ACTIVE;
use crate::settings::Rule;
use crate::status::*;
use crate::system::{Phase, SystemKey};

/// LOAD EXECUTABLE (3.22).
pub fn load_executable(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    if card.phase() == Phase::Initialization {
        let mut waiting = card.all(Kind::SystemPackage).into_iter();
        let mut image =
            waiting.find(|node| node.attributes[ACTIVE] == 0).ok_or(OBJECT_NOT_FOUND)?;
        let checksum = checksum(card, request)?;
        check_package(card, &image, &checksum)?;
        image.attributes[ACTIVE] = 1;
        card.save(&image);
        return DONE;
    }
    let mut file = card.addressed_ef(None)?;
    ensure(file.header.kind == FileType::Code, WRONG_FILE_STRUCTURE)?;
    file.check_active()?;
    let checksum = checksum(card, request)?;
    card.require_at(0, card.mf().ok_or(FILE_NOT_FOUND)?.access(access::EXECUTE))?;
    check_package(card, &file.node, &checksum)?;
    file.is_package = true;
    file.header.status |= FileStatus::DEACTIVATED;
    card.save_file(&mut file);
    DONE
}

fn checksum(card: &mut Card<'_>, request: &Request<'_>) -> Result<[u8; 8], Status> {
    let data = if card.follows(Rule::ProtectedLoading) {
        card.open(request, SystemKey::Package)?
    } else {
        ensure(request.mode == Mode::Plain, WRONG_SM_MODE)?;
        request.data.to_vec()
    };
    data.try_into().map_err(|_| WRONG_LC)
}

/// The checksum is the MAC3 of the whole package under the PackageLoadKey.
fn check_package(card: &mut Card<'_>, package: &Node, checksum: &[u8]) -> Result<(), Status> {
    let id = card.package_id(package).ok_or(TECHNICAL_ERROR)?;
    card.check_mac(SystemKey::Package, &card.content(package), checksum)?;
    let feature = card.feature_of(&id).ok_or(TECHNICAL_ERROR)?;
    let loaded = card.packages().iter().any(|(id, _)| card.feature_of(id) == Some(feature));
    ensure(!loaded, WRONG_DATA)
}

/// UNINSTALL PACKAGE (3.34).
pub fn uninstall(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let wanted = match request.mode {
        Mode::Plain => request.data.to_vec(),
        _ => card.open(request, SystemKey::Start)?,
    };
    ensure(!wanted.is_empty(), WRONG_LC)?;
    let found = card.packages().into_iter().find(|(id, _)| id.0[..] == wanted);
    let (_, node) = found.ok_or(OBJECT_NOT_FOUND)?;
    let is_system = node.kind == Kind::SystemPackage as u8;
    ensure(is_system == (request.mode == Mode::System), WRONG_SM_MODE)?;
    if !is_system {
        card.require(File::of(node.clone()).access(access::DELETE))?;
    }
    card.delete(&node)?;
    DONE
}
