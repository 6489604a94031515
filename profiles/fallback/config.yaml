# What `rarepipe run` assumes where neither a flag nor a profile says otherwise.
cores: all
