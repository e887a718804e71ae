//! Parts of screens that know nothing of what is open.

pub mod dialog;
pub mod editor;
pub mod filter;
pub mod list;
pub mod prompt;

use self::dialog::Dialog;
use self::prompt::Prompt;

/// What a widget or pane has to say in answer to a command.
pub enum Remark {
    Notice(String),
    Prompt(Prompt),
    Dialog(Dialog),
}
