//! A list of frames, any of which can be removed in constant time.

use crate::FrameId;

/// A ring through `links`. Frame n is link n + 1, and link 0 joins the two ends.
pub struct FrameList {
    links: Vec<Link>,
}

#[derive(Clone, Copy, Default)]
struct Link {
    previous: u32,
    next: u32,
}

impl Default for FrameList {
    fn default() -> FrameList {
        FrameList { links: vec![Link::default()] }
    }
}

impl FrameList {
    /// Adds `frame`, which must not be in the list.
    pub fn push_back(&mut self, frame: FrameId) {
        let (new, last) = (frame.0 + 1, self.links[0].previous);
        if self.links.len() <= new as usize {
            self.links.resize(new as usize + 1, Link::default());
        }
        self.links[new as usize] = Link { previous: last, next: 0 };
        self.links[last as usize].next = new;
        self.links[0].previous = new;
    }

    /// Removes `frame`, which must be in the list.
    pub fn remove(&mut self, frame: FrameId) {
        let Link { previous, next } = self.links[frame.index() + 1];
        self.links[previous as usize].next = next;
        self.links[next as usize].previous = previous;
    }

    /// The frames from front to back.
    pub fn iter(&self) -> impl Iterator<Item = FrameId> {
        let after = |link: usize| self.links[link].next.checked_sub(1).map(FrameId);
        std::iter::successors(after(0), move |frame| after(frame.index() + 1))
    }
}
