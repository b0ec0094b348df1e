// The search needs a server, so a site that is opened from its files hides the search box.
document.documentElement.classList.toggle("from-file", location.protocol === "file:");
