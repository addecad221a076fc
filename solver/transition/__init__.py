"""The transition from the uniform state, for the macro equation and for links of finite life."""
