//! The machine readable zone (Doc 9303, parts 4 to 6).

use std::ops::Range;

use crate::Error;

const FILLER: char = '<';

/// A zone whose check digits are right.
#[derive(Clone, Debug)]
pub struct Mrz {
    text: String,
    /// The document number, the date of birth and the date of expiry, each with its check digit.
    fields: [String; 3],
}

fn check_digit(field: &str) -> char {
    let weighted = field.chars().zip([7, 3, 1].into_iter().cycle());
    let sum: u32 =
        weighted.map(|(character, weight)| character.to_digit(36).unwrap_or(0) * weight).sum();
    char::from(b'0' + (sum % 10) as u8)
}

/// `digits` end in the check digit of the others.
fn check(field: &'static str, digits: &str) -> Result<(), Error> {
    let (value, last) = digits.split_at(digits.len() - 1);
    let (found, expected) = (last.chars().next().unwrap_or(FILLER), check_digit(value));
    if found == expected { Ok(()) } else { Err(Error::CheckDigit { field, found, expected }) }
}

impl Mrz {
    /// From the lines of a TD3, TD2 or TD1 document.
    pub fn parse(lines: &[String]) -> Result<Self, Error> {
        let text: String = lines.iter().map(|line| line.trim()).collect();
        if let Some(stray) = text.chars().find(|&c| !matches!(c, 'A'..='Z' | '0'..='9' | FILLER)) {
            return Err(Error::Character(stray));
        }
        let lengths: Vec<_> = lines.iter().map(|line| line.trim().len()).collect();
        let (fields, optional, all): ([usize; 3], Range<usize>, &[Range<usize>]) = match lengths[..]
        {
            [44, 44] => ([44, 57, 65], 0..0, &[44..54, 57..64, 65..88]),
            [36, 36] => ([36, 49, 57], 64..71, &[36..46, 49..56, 57..72]),
            [30, 30, 30] => ([5, 30, 38], 15..30, &[5..37, 38..45, 48..60]),
            _ => return Err(Error::Shape(lengths)),
        };
        let [number, birth, expiry] = fields;
        let mut number = text[number..][..10].to_owned();
        // A longer number goes on in the optional data, and has its check digit there.
        if number.ends_with(FILLER) && !optional.is_empty() {
            number.replace_range(9.., text[optional].split(FILLER).next().unwrap_or_default());
        }
        let fields = [number, text[birth..][..7].to_owned(), text[expiry..][..7].to_owned()];
        let names = ["the document number", "the date of birth", "the date of expiry"];
        names.into_iter().zip(&fields).try_for_each(|(name, field)| check(name, field))?;
        check("the whole", &all.iter().map(|range| &text[range.clone()]).collect::<String>())?;
        Ok(Self { text, fields })
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    /// What the access keys are derived from.
    pub(crate) fn access_data(&self) -> String {
        self.fields.concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn access_data(lines: &[&str]) -> Result<String, Error> {
        Mrz::parse(&lines.iter().map(|&line| line.to_owned()).collect::<Vec<_>>())
            .map(|mrz| mrz.access_data())
    }

    /// The specimens of Doc 9303.
    #[test]
    fn each_size_of_document_gives_its_three_fields() {
        let td2 = ["I<UTOERIKSSON<<ANNA<MARIA<<<<<<<<<<<", "D231458907UTO7408122F1204159<<<<<<<6"];
        let td1 = [
            "I<UTOD231458907<<<<<<<<<<<<<<<",
            "7408122F1204159UTO<<<<<<<<<<<6",
            "ERIKSSON<<ANNA<MARIA<<<<<<<<<<",
        ];
        for lines in [&td2[..], &td1] {
            assert_eq!(access_data(lines).unwrap(), "D23145890774081221204159");
        }
        let wrong = access_data(&[td2[0], &td2[1].replace("7408122", "7408123")]);
        assert_eq!(
            wrong.unwrap_err().to_string(),
            "the check digit of the date of birth is 3, and should be 2"
        );
    }
}
