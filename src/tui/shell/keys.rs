//! The one table of keys. Dispatch, the key bar, the help screen and the manual all read it.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Context {
    Always,
    Lists,
    Start,
    Tour,
    Schema,
    Migration,
    Finding,
    Propositions,
    Model,
    Counterexample,
    History,
    Workbench,
    Editor,
    Simulator,
    Audit,
    Repair,
    Split,
    Dialog,
    Prompt,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    Up,
    Down,
    Left,
    Right,
    PageUp,
    PageDown,
    First,
    Last,
    Accept,
    Back,
    Mark,
    Filter,
    Focus(usize),
    NextPane,
    PreviousPane,
    Zoom,
    Toggle,
    Step,
    Run,
    AutoPick,
    Undo,
    Redo,
    Note,
    Compare,
    Queries,
    NextQuery,
    PreviousQuery,
    Ask,
    Edit,
    EditOutside,
    Reload,
    Save,
    Open,
    Delete,
    Next,
    Previous,
    NextError,
    NextAgent,
    NextObserver,
    StrongerLeak,
    AnotherLeak,
    Force,
    Simulate,
    Audit,
    Repair,
    Split,
    Tour,
    Findings,
    Home,
    Help,
    Suspend,
    Quit,
}

pub struct Binding {
    pub context: Context,
    pub keys: &'static [&'static str],
    pub command: Command,
    /// For the key bar; empty to leave it out.
    pub label: &'static str,
    pub help: &'static str,
}

macro_rules! bindings {
    ($($context:ident { $($($key:literal)|+ => $command:expr, $label:literal, $help:literal;)* })*) => {
        &[$($(Binding { context: Context::$context, keys: &[$($key),+], command: $command, label: $label, help: $help },)*)*]
    };
}

use Command as C;

pub const BINDINGS: &[Binding] = bindings! {
    Start {
        "enter" => C::Accept, "open", "open the selected entry";
        "t" => C::Tour, "tour", "take the guided tour";
        "o" => C::Open, "file", "open a file by its path";
        "/" => C::Filter, "filter", "filter the list";
        "esc" => C::Back, "", "clear the filter";
        "d" => C::Delete, "", "delete the selected autosaved session";
    }
    Tour {
        "n" => C::Next, "next", "the next page of the tour";
        "b" => C::Previous, "back", "the previous page";
    }
    Schema {
        "enter" => C::Accept, "open", "open the selected finding in the four panes";
        "f" => C::Repair, "fix", "search for a migration that mends the findings";
        "u" => C::Undo, "", "take back the last migration that was applied here";
        "tab" => C::NextPane, "switch", "between the findings, their statements and the table of rights";
        "e" => C::Edit, "policy", "begin a policy that uses the schema, for queries of your own";
        "R" => C::Reload, "reload", "read the files again";
        "esc" => C::Back, "", "stop the work";
        "S" => C::Home, "", "back to the start screen";
    }
    Migration {
        "enter" => C::Accept, "apply", "add the migration, as a new file, and audit again";
        "esc" => C::Back, "back", "back to the audit";
    }
    Finding {
        "b" => C::Findings, "findings", "back to the audit of the schema";
    }
    Propositions {
        "space" => C::Mark, "pick", "mark a local, or a whole group";
        "enter" => C::Accept, "reveal", "reveal the marked locals, or else the selected one";
    }
    Model {
        "space" => C::Mark, "more", "list the other states too, or again only those that matter";
        "enter" => C::Accept, "centre", "in a large model, bring in the states after the selected one";
        "m" => C::Toggle, "classes", "switch between the states and the action classes";
    }
    Counterexample {
        "m" => C::Toggle, "tree", "switch between the timeline and the tree";
        "enter" | "space" => C::Accept, "unfold", "in the tree, fold or unfold a branch, or show a whole state";
    }
    History {
        "c" => C::Compare, "compare", "mark this round; on another, compare the two";
    }
    Workbench {
        "o" => C::Queries, "query", "choose a query";
        "s" => C::Step, "step", "replay the refinement a round at a time";
        "r" => C::Run, "run", "go to the last round, resuming stopped work";
        "a" => C::AutoPick, "auto-pick", "take the best suggestions until the query is decided";
        "u" => C::Undo, "undo", "go back to before the last pick";
        "e" => C::Edit, "edit", "edit the policy";
        "/" => C::Filter, "filter", "filter the propositions";
        "z" => C::Zoom, "zoom", "let the focused pane fill the screen";
        "i" => C::Simulate, "simulate", "simulate, from the selected counterexample state if there is one";
        "A" => C::Audit, "audit", "audit what every agent can infer";
        "f" => C::Repair, "fix", "search for repairs";
        "v" => C::NextObserver, "observer", "the same query for the next observer: last, recall, probing";
        "V" => C::StrongerLeak, "", "go to the leak that an agent who remembers finds";
        "L" => C::AnotherLeak, "", "another leak, which rests on other clues";
        "F" => C::Force, "", "ask whether the leak on screen can be forced, by a plan";
        "U" | "ctrl-r" => C::Redo, "", "redo the pick";
        "esc" => C::Back, "", "stop the work; else leave zoom, the filter or the tour";
        "]" => C::NextQuery, "", "the next query";
        "[" => C::PreviousQuery, "", "the previous query";
        ":" => C::Ask, "", "ask a one-off query";
        "n" => C::Note, "", "write a note on the last pick";
        "w" | "ctrl-s" => C::Save, "", "save the session";
        "x" => C::Split, "", "show how reading splits an action";
        "E" => C::EditOutside, "", "edit the policy in $EDITOR";
        "R" => C::Reload, "", "reload the policy after its file has changed";
        "tab" => C::NextPane, "", "the next pane";
        "shift-tab" => C::PreviousPane, "", "the previous pane";
        "1" => C::Focus(0), "", "the abstract model";
        "2" => C::Focus(1), "", "the propositions";
        "3" => C::Focus(2), "", "the counterexample";
        "4" => C::Focus(3), "", "the history";
        "S" => C::Home, "", "back to the start screen";
    }
    Editor {
        "ctrl-r" | "f5" => C::Run, "check", "check this text, keeping the picks that still apply";
        "ctrl-s" => C::Save, "save", "save the policy to its file";
        "esc" => C::Back, "back", "back to the panes, keeping the text";
        "ctrl-f" => C::Filter, "find", "search";
        "ctrl-u" => C::Undo, "undo", "undo";
        "ctrl-y" => C::Redo, "redo", "redo";
        "ctrl-g" | "f3" => C::Next, "", "the next match";
        "f8" => C::NextError, "next error", "go to the next error";
        "ctrl-o" => C::EditOutside, "$EDITOR", "edit this text in $EDITOR";
        "ctrl-l" => C::Reload, "", "reload the policy after its file has changed";
    }
    Simulator {
        "enter" => C::Accept, "take", "take the selected action";
        "u" | "backspace" => C::Undo, "undo", "take back the last action";
        "a" => C::NextAgent, "agent", "look through the next agent's eyes";
        ":" => C::Ask, "formula", "evaluate a formula here, and after each step";
        "esc" => C::Back, "back", "stop the work; else back to the panes";
        "n" => C::Next, "new start", "start again from another initial state";
        "/" => C::Filter, "filter", "filter the actions";
        "tab" => C::NextPane, "", "the next pane";
    }
    Audit {
        "enter" => C::Accept, "open", "open a group or a finding as a query; list a cell's findings";
        "tab" => C::NextPane, "switch", "between the groups, the matrix and a cell's findings";
        "c" => C::Toggle, "condition", "start from the current query's initial condition, or not";
        "esc" => C::Back, "back", "stop the audit; else back to the panes";
    }
    Repair {
        "enter" => C::Accept, "apply", "make this change in the editor, where ctrl-u undoes it";
        "esc" => C::Back, "back", "stop the search; else back to the panes";
    }
    Split {
        "tab" => C::NextPane, "switch", "between the action and the observable";
        "esc" => C::Back, "back", "back to the panes";
    }
    Dialog {
        "enter" => C::Accept, "ok", "take the selected choice";
        "esc" => C::Back, "close", "close";
    }
    Prompt {
        "enter" => C::Accept, "accept", "accept the text";
        "tab" => C::Next, "", "complete a name in a formula";
        "esc" => C::Back, "cancel", "cancel";
    }
    Lists {
        "up" | "k" => C::Up, "", "up";
        "down" | "j" => C::Down, "", "down";
        "left" | "h" => C::Left, "", "the step or state before; fold a group";
        "right" | "l" => C::Right, "", "the step or state after; unfold a group";
        "pageup" => C::PageUp, "", "a page up";
        "pagedown" => C::PageDown, "", "a page down";
        "home" | "g" => C::First, "", "the first row";
        "end" | "G" => C::Last, "", "the last row";
        "?" => C::Help, "help", "help";
        "q" => C::Quit, "quit", "quit; work in progress is autosaved";
    }
    Always {
        "f1" => C::Help, "help", "help";
        "ctrl-c" => C::Quit, "quit", "quit";
        "ctrl-z" => C::Suspend, "", "suspend";
    }
};

impl Context {
    pub fn title(self) -> &'static str {
        match self {
            Self::Always => "Everywhere",
            Self::Lists => "Wherever you are not typing",
            Self::Start => "Start screen",
            Self::Tour => "Tour",
            Self::Schema => "A schema's audit",
            Self::Migration => "A schema's repair",
            Self::Finding => "A policy made from a schema",
            Self::Propositions => "Propositions pane",
            Self::Model => "Abstract model pane",
            Self::Counterexample => "Counterexample pane",
            Self::History => "History pane",
            Self::Workbench => "The four panes",
            Self::Editor => "Editor",
            Self::Simulator => "Simulator",
            Self::Audit => "Audit",
            Self::Repair => "Repairs",
            Self::Split => "Split rules",
            Self::Dialog => "Dialogs",
            Self::Prompt => "Prompts",
        }
    }

    pub fn bindings(self) -> impl Iterator<Item = &'static Binding> {
        BINDINGS.iter().filter(move |binding| binding.context == self)
    }
}

/// Windows reports AltGr as Ctrl with Alt, but it types an ordinary character.
pub fn normalise(mut key: KeyEvent) -> KeyEvent {
    let alt_gr = KeyModifiers::CONTROL | KeyModifiers::ALT;
    if matches!(key.code, KeyCode::Char(_)) && key.modifiers.contains(alt_gr) {
        key.modifiers -= alt_gr;
    }
    key
}

fn name(key: KeyEvent) -> Option<String> {
    let base = match key.code {
        _ if key.modifiers.contains(KeyModifiers::ALT) => return None,
        KeyCode::Char(' ') => "space".to_owned(),
        KeyCode::Char(c) => c.to_string(),
        KeyCode::F(number) => format!("f{number}"),
        KeyCode::BackTab => "shift-tab".to_owned(),
        other => format!("{other:?}").to_lowercase(),
    };
    Some(if key.modifiers.contains(KeyModifiers::CONTROL) { format!("ctrl-{base}") } else { base })
}

/// The key's meaning in the first of `contexts` that gives it one.
pub fn command(contexts: &[Context], key: KeyEvent) -> Option<Command> {
    let name = name(key)?;
    let mut bindings = contexts.iter().flat_map(|context| context.bindings());
    bindings.find(|binding| binding.keys.contains(&name.as_str())).map(|binding| binding.command)
}
