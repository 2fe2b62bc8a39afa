//! A profile's files: the one that was named, and all that it extends.

use std::env;
use std::ops::Range;
use std::path::{Path, PathBuf};

use cardrig_profiles::{CARDS, Folder, PARTS, READERS, SCENARIOS};
use toml::de::{DeTable, DeValue};

use crate::error::nearest;
use crate::{Error, text};

/// All that `extends` can name.
pub static BUILT_INS: [&Folder; 4] = [&CARDS, &PARTS, &READERS, &SCENARIOS];
/// The most files in one profile.
const MOST_FILES: usize = 32;
/// Linux's own limit.
const LONGEST_PATH: usize = 4096;
/// The variable with the folders that a profile may read beside its own.
const ALLOWED: &str = "CARDRIG_ALLOW_READ";

/// Where a profile comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Origin {
    BuiltIn(String),
    File(PathBuf),
}

impl Origin {
    pub fn name(&self) -> String {
        match self {
            Self::BuiltIn(name) => format!("built-in {name}"),
            Self::File(path) => path.display().to_string(),
        }
    }

    /// The file that this profile names as `path`, if it may read that.
    pub fn resolve(&self, path: &str) -> Result<PathBuf, Error> {
        let Self::File(own) = self else {
            return Err(Error::new(path, "no built-in has this name"));
        };
        let folder = own.parent().unwrap_or(Path::new(""));
        if path.len() > LONGEST_PATH {
            return Err(Error::new("this path", format!("it has more than {LONGEST_PATH} bytes")));
        }
        let is_foreign = path.starts_with('~') || path.contains(['\\', '\n']);
        let path = folder.join(path);
        let refusal = |cause: &str| Err(Error::new(path.display(), cause));
        // Whether a file outside exists is none of the profile's business.
        let real = path.ancestors().find_map(|own| Path::new(".").join(own).canonicalize().ok());
        let (real, allowed) = (real.unwrap_or_default(), env::var_os(ALLOWED).unwrap_or_default());
        let folders = env::split_paths(&allowed).chain([folder.join(".")]);
        if !folders.flat_map(|own| own.canonicalize()).any(|own| real.starts_with(own)) {
            return refusal(&format!(
                "it is outside the profile's folder; start cardrig with {ALLOWED}=FOLDER to allow that"
            ));
        }
        match path.metadata() {
            Ok(own) if own.is_file() => Ok(path),
            // A pipe or a terminal would never end.
            Ok(_) => refusal("it is not a file"),
            Err(_) if is_foreign => {
                refusal("there is no such file: a path has no `~`, and `/` between its parts")
            }
            Err(error) => refusal(&error.to_string()),
        }
    }

    fn read(&self) -> Result<String, Error> {
        match self {
            Self::File(path) => Ok(text::decode(&text::read_bytes(path)?)),
            Self::BuiltIn(name) => {
                let text = BUILT_INS.iter().find_map(|folder| folder.get(name));
                text.map(str::to_owned).ok_or_else(|| {
                    let near = nearest(name, BUILT_INS.iter().flat_map(|folder| folder.names()));
                    let hint = format!("the nearest is {near}, and a file's ends in .toml");
                    Error::new(name, format!("no built-in has this name; {hint}"))
                })
            }
        }
    }

    /// The same for all spellings of one path.
    fn identity(&self) -> Self {
        match self {
            Self::File(path) => Self::File(path.canonicalize().unwrap_or(path.clone())),
            built_in => built_in.clone(),
        }
    }
}

pub fn is_profile(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("toml"))
}

#[derive(Debug)]
struct Source {
    origin: Origin,
    /// The text, behind as many spaces as all earlier files are long. So each byte of each file has
    /// an offset of its own, and a span still tells its file after the tables are merged.
    padded: String,
    start: usize,
}

/// The files of a profile, each after those that it extends.
#[derive(Debug, Default)]
pub struct Sources(Vec<Source>);

impl Sources {
    pub fn load(origin: Origin) -> Result<Self, Error> {
        let mut sources = Self::default();
        let text = origin.read()?;
        sources.add(origin, text, &mut Vec::new())?;
        Ok(sources)
    }

    /// `waiting` are the files that extend this one.
    fn add(
        &mut self,
        origin: Origin,
        text: String,
        waiting: &mut Vec<Origin>,
    ) -> Result<(), Error> {
        let error = |offset, cause: &dyn std::fmt::Display| {
            Error::in_text(&origin.name(), &text, offset, cause)
        };
        let table = DeTable::parse(&text).map_err(|own| {
            let at = own.span().unwrap_or_default().start;
            let start = text[..text.floor_char_boundary(at)].rfind('\n').map_or(0, |end| end + 1);
            error(at, &syntax_error(own.message(), &text[start..]))
        })?;
        let bases = match table.get_ref().get("extends") {
            None => Vec::new(),
            Some(value) => {
                value.get_ref().as_array().map_or(vec![value], |list| list.iter().collect())
            }
        };
        waiting.push(origin.identity());
        for base in bases {
            let at = base.span().start;
            let base = match base.get_ref() {
                DeValue::String(path) if is_profile(Path::new(&**path)) => {
                    Origin::File(origin.resolve(path).map_err(|cause| error(at, &cause))?)
                }
                DeValue::String(name) => Origin::BuiltIn(name.to_string()),
                _ => {
                    return Err(error(
                        at,
                        &"`extends` takes a name or a path in quotes, or a list of them",
                    ));
                }
            };
            let identity = base.identity();
            if waiting.contains(&identity) {
                return Err(error(at, &format!("{} extends itself this way", base.name())));
            }
            if waiting.len() + self.0.len() >= MOST_FILES {
                return Err(error(at, &format!("a profile may have {MOST_FILES} files at most")));
            }
            if self.0.iter().all(|source| source.origin.identity() != identity) {
                let text = base.read().map_err(|cause| error(at, &cause))?;
                self.add(base, text, waiting)?;
            }
        }
        waiting.pop();
        let start = self.0.last().map_or(0, |source| source.padded.len() + 1);
        self.0.push(Source { origin, padded: " ".repeat(start) + &text, start });
        Ok(())
    }

    /// All files as one table. Tables are merged key by key; any other value replaces the earlier.
    pub fn merged(&self) -> Result<DeTable<'_>, Error> {
        let mut merged = DeTable::default();
        for source in &self.0 {
            let table =
                DeTable::parse(&source.padded).map_err(|e| self.error(e.span(), e.message()))?;
            merge(&mut merged, table.into_inner());
        }
        Ok(merged)
    }

    fn at(&self, offset: usize) -> &Source {
        &self.0[self.0.iter().rposition(|source| source.start <= offset).unwrap_or(0)]
    }

    pub fn origin_of(&self, span: Range<usize>) -> &Origin {
        &self.at(span.start).origin
    }

    /// Without a span, the error is about the profile that was named.
    pub fn error(&self, span: Option<Range<usize>>, cause: impl std::fmt::Display) -> Error {
        let named = &self.at(usize::MAX).origin;
        let Some(span) = span else { return Error::new(named.name(), cause) };
        let Source { origin, padded, start } = self.at(span.start);
        let cause = if origin == named {
            cause.to_string()
        } else {
            format!("{cause} (in {})", named.name())
        };
        Error::in_text(&origin.name(), &padded[*start..], span.start - start, cause)
    }
}

/// What the parser's `message` means, where it could not read the line that starts `rest`.
fn syntax_error(message: &str, rest: &str) -> String {
    // Word processors and web pages put these in, and they look like the right ones.
    let odd = rest.chars().take_while(|c| !"\n\"'#".contains(*c)).find(|c| !c.is_ascii());
    match odd {
        _ if message.contains("recursion") => "tables and lists nest 80 deep at most".into(),
        _ if rest.contains('\0') => "the file is no text in UTF-8, UTF-16 or Latin-1".into(),
        _ if message.contains("escape") => format!("{message}; in single quotes, `\\` is itself"),
        _ if rest.starts_with('`') => "this is Markdown, and no part of a profile".into(),
        Some(odd) => format!(
            "{message}; the character U+{:04X} may only stand in plain quotes",
            u32::from(odd)
        ),
        None => message.into(),
    }
}

fn merge<'i>(base: &mut DeTable<'i>, table: DeTable<'i>) {
    for (key, mut value) in table {
        // The later file's spans are kept, since that is the one that the user is working on.
        if let Some(DeValue::Table(mut old)) = base.remove(&key).map(|old| old.into_inner())
            && let DeValue::Table(new) = value.get_mut()
        {
            merge(&mut old, std::mem::take(new));
            *new = old;
        }
        base.insert(key, value);
    }
}
