//! What goes wrong with the files that users give.

use std::fmt;

/// A cause, and the place to which it applies.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct Error {
    place: String,
    cause: String,
    /// The offending line, with a mark under it.
    excerpt: Option<String>,
}

impl Error {
    /// An error about `place`, such as a file's name.
    pub fn new(place: impl fmt::Display, cause: impl fmt::Display) -> Self {
        const LONGEST: usize = 4096;
        let mut place = place.to_string().replace('\n', "\\n");
        place.truncate(place.floor_char_boundary(LONGEST));
        Self { place, cause: cause.to_string(), excerpt: None }
    }

    /// An error at byte `offset` of `text`, which is that of the file `name`.
    pub fn in_text(name: &str, text: &str, offset: usize, cause: impl fmt::Display) -> Self {
        const WIDTH: usize = 100;
        let offset =
            (0..=offset.min(text.len())).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0);
        let start = text[..offset].rfind('\n').map_or(0, |newline| newline + 1);
        let (line, column) =
            (text[..start].matches('\n').count() + 1, text[start..offset].chars().count());
        let skipped = column.saturating_sub(WIDTH / 2);
        let shown =
            text[start..].lines().next().unwrap_or_default().chars().skip(skipped).take(WIDTH);
        let shown: String = shown.map(|c| if c.is_control() { ' ' } else { c }).collect();
        let excerpt = format!("    {shown}\n    {:>1$}", "^", column - skipped + 1);
        Self { excerpt: Some(excerpt), ..Self::new(format!("{name}:{line}:{}", column + 1), cause) }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.place, self.cause)?;
        self.excerpt.iter().try_for_each(|excerpt| write!(f, "\n{excerpt}"))
    }
}

/// The one of `names` that is most like `name`.
pub fn nearest<'a>(name: &str, names: impl IntoIterator<Item = &'a str>) -> &'a str {
    let name = name[..name.floor_char_boundary(64)].to_lowercase();
    names
        .into_iter()
        .min_by_key(|known| strsim::damerau_levenshtein(&name, known))
        .unwrap_or_default()
}
