"""The kinds of episode, which are the stretches of a recording that lack ordinary, countable beats."""

GAP = "gap"
UNREADABLE = "unreadable"
PAUSE = "pause"
NO_COMPLEXES = "no complexes"
IRREGULAR = "irregular"
#: The same in every picture. Summaries list the kinds in this order.
EPISODE_COLOURS = {
    NO_COMPLEXES: "#cc3311",
    PAUSE: "#882299",
    IRREGULAR: "#0077bb",
    UNREADABLE: "#e69f00",
    GAP: "#555555",
}
